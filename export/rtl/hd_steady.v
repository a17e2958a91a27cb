`include "hd_bits.vh"

// Decisions that change only when the evidence has added up: the end of the cheapest path through
// the windows so far. A path pays each window's distance to its class, and a price for each change.
module hd_steady #(
    parameter integer DIM       = 16,  // Bits in a hypervector.
    parameter integer CLASSES   = 2,   // Gestures that there is room for.
    parameter integer REST      = -1,  // The class that is rest, if there is one.
    parameter integer FROM_REST = 1,   // The price of beginning a gesture.
    parameter integer TO_REST   = 8,   // That of ending one.
    parameter integer BETWEEN   = 11,  // That of going from one to another.
    parameter integer LEAD      = 1    // By which a gesture must be ahead of the others to begin.
) (
    input  wire                         clk,          // The clock.
    input  wire                         rst,          // Synchronous reset, active high.
    input  wire                         in_valid,     // The next class's distance is given.
    input  wire [`HD_BITS(DIM+2)-1:0]   in_distance,  // It is over DIM if the class is not learned.
    output reg  [`HD_BITS(CLASSES)-1:0] chosen,       // Valid from the second cycle after the last class.
    output wire                         is_learned    // The chosen class has a prototype.
);
    localparam integer LABEL = `HD_BITS(CLASSES), COST = `HD_BITS(DIM + 2) + 2;
    localparam [LABEL-1:0] REST_LABEL = REST < 0 ? 0 : REST[LABEL-1:0];
    localparam [COST-1:0]  NONE = {COST{1'b1}};

    function [COST-1:0] lower(input [COST-1:0] first, input [COST-1:0] second);
        lower = first < second ? first : second;
    endfunction

    wire [LABEL-1:0] label;
    wire             last;
    hd_counter #(CLASSES) labels (clk, rst, in_valid, label, last);

    // The costs go round a ring. They count from `base`, the least of the window before.
    reg  [COST*CLASSES-1:0] costs;
    reg  [COST-1:0]         base, change, least, rest_cost, chosen_cost, best_gesture, second_gesture;
    reg  [LABEL-1:0]        cheapest;
    reg                     is_fresh, ended, knows_rest;
    wire                    is_rest = REST >= 0 && label == REST_LABEL, learned = in_distance <= DIM[COST-3:0];
    wire [COST-1:0]         kept = is_fresh ? {COST{1'b0}} : lower(costs[COST-1:0] - base, is_rest ? TO_REST[COST-1:0] : change);
    wire [COST-1:0]         cost = kept + {2'b00, in_distance};
    wire [COST*(CLASSES+1)-1:0] longer = {cost, costs};
    wire                        unused = &longer[COST-1:0];

    wire begins = REST >= 0 && cheapest != chosen && cheapest != REST_LABEL;
    assign is_learned = REST < 0 || chosen != REST_LABEL || knows_rest;
    always @(posedge clk) begin
        ended <= !rst && in_valid && last;
        if (in_valid) begin
            costs <= longer[COST+:COST*CLASSES];
            if (cost < least) {least, cheapest} <= {cost, label};
            if (label == chosen) chosen_cost <= cost;
            if (is_rest) {rest_cost, knows_rest} <= {cost, learned};
            else if (learned) begin
                best_gesture   <= lower(cost, best_gesture);
                second_gesture <= cost < best_gesture ? best_gesture : lower(cost, second_gesture);
            end
        end
        if (rst || ended) {least, best_gesture, second_gesture, is_fresh} <= {NONE, NONE, NONE, rst};
        if (rst) chosen <= REST_LABEL;
        else if (ended) begin
            base   <= least;
            change <= REST < 0 ? BETWEEN[COST-1:0] : lower(BETWEEN[COST-1:0], rest_cost - least + FROM_REST[COST-1:0]);
            if (!begins || {1'b0, second_gesture - least} + 1'b1 > LEAD[COST:0]) chosen <= cheapest;
            else if ({1'b0, chosen_cost - least} + 1'b1 > LEAD[COST:0]) chosen <= REST_LABEL;
        end
    end
endmodule
