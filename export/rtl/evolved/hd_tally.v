`include "hd_bits.vh"

// Asks each circuit in turn, and decides for the class with the fewest that do not match.
module hd_tally #(
    parameter integer CLASSES  = 2,  // Gestures.
    parameter integer CIRCUITS = 20  // Circuits of a class.
) (
    input  wire                                    clk,                // The clock.
    input  wire                                    rst,                // Synchronous reset, active high.
    input  wire                                    start,              // A window's levels are ready.
    output wire                                    busy,               // They are still needed.
    output wire [`HD_BITS(CLASSES * CIRCUITS)-1:0] circuit,            // The circuit that is asked.
    input  wire                                    match,              // Its answer, a cycle later.
    output reg                                     decision_valid,     // A decision is offered.
    input  wire                                    decision_ready,     // The decision is taken, if it is offered.
    output reg  [`HD_BITS(CLASSES)-1:0]            decision_label,     // The best class.
    output reg  [`HD_BITS(CIRCUITS + 2)-1:0]       decision_distance,  // Its circuits that do not match.
    output wire [`HD_BITS(CIRCUITS + 2)-1:0]       decision_margin     // How much further the runner-up is.
);
    localparam integer COUNT = `HD_BITS(CIRCUITS + 2), FARTHER = CIRCUITS + 1;

    reg asking, counting;
    assign busy = asking || counting || decision_valid;

    wire [`HD_BITS(CIRCUITS)-1:0] unused_member;
    wire [`HD_BITS(CLASSES)-1:0]  label;
    wire                          last_circuit, last_member, last_label;
    hd_counter #(CLASSES * CIRCUITS) circuits (clk, rst, asking, circuit, last_circuit);
    hd_counter #(CIRCUITS) members (clk, rst, counting, unused_member, last_member);
    hd_counter #(CLASSES) labels (clk, rst, counting && last_member, label, last_label);

    reg  [COUNT-1:0] so_far, second;
    wire [COUNT-1:0] misses = so_far + {{(COUNT - 1){1'b0}}, !match};
    wire             better = misses < decision_distance;
    wire [COUNT-1:0] worse = better ? decision_distance : misses;
    assign decision_margin = second - decision_distance;

    always @(posedge clk) begin
        asking         <= !rst && (start || (asking && !last_circuit));
        counting       <= !rst && asking;
        decision_valid <= !rst && (counting ? last_member && last_label : decision_valid && !decision_ready);
        so_far         <= counting && !last_member ? misses : 0;
        if (start) {decision_distance, second} <= {FARTHER[COUNT-1:0], CIRCUITS[COUNT-1:0]};
        else if (counting && last_member) begin
            if (worse < second) second <= worse;
            if (better) {decision_label, decision_distance} <= {label, misses};
        end
    end
endmodule
