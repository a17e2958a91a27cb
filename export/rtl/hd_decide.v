`include "hd_bits.vh"

// From the nearest class to a decision: rejection, the vote, and the wait for its strength.
// The search holds its result until the decision has been taken.
/* verilator lint_off UNUSEDPARAM */  // Some are for modules that an export may leave out.
module hd_decide #(
    parameter integer DIM            = 16,  // Bits in a hypervector.
    parameter integer CLASSES        = 2,   // Gestures that there is room for.
    parameter integer MIN_CONFIDENCE = 0,   // Below this, in 1,024ths, a window is rejected.
    parameter integer VOTE           = 1,   // Decisions that a majority is taken of.
    parameter integer REST           = -1,  // The class that is rest, if there is one.
    parameter integer DISTANT        = 16,  // Beyond this distance, a window is rejected.
    parameter integer UNTAUGHT       = 16   // So is a gesture whose distance less its margin is beyond this.
) (
    input  wire                         clk,            // The clock.
    input  wire                         rst,            // Synchronous reset, active high.
    input  wire                         in_valid,       // A result is offered.
    output wire                         in_ready,       // It is taken, if it is offered.
    input  wire [`HD_BITS(CLASSES)-1:0] in_label,       // The class that is chosen, from the next cycle on.
    input  wire                         in_learned,     // That class has a prototype.
    input  wire [`HD_BITS(DIM+2)-1:0]   in_distance,    // The distance of the nearest.
    input  wire [`HD_BITS(DIM+2)-1:0]   in_margin,      // How much further the runner-up is.
    output reg                          vetoed,         // A limit on distance has rejected the window.
    output wire                         measure,        // Have the strength of out_label measured.
    input  wire                         strength_idle,  // That is done.
    output wire                         out_valid,      // A decision is offered.
    input  wire                         out_ready,      // It is taken, if it is offered.
    output wire [`HD_BITS(CLASSES)-1:0] out_label,      // Its class, or 0 if it is rejected.
    output wire                         out_rejected    // Whether it is.
);
    localparam integer LABEL = `HD_BITS(CLASSES), SUM = `HD_BITS(DIM + 2);
    localparam [2:0] WAIT = 0, CHOOSE = 1, COUNT = 2, MEASURE = 3, OFFER = 4;
    reg [2:0] state;

    wire [SUM+10:0] runner_up = {11'd0, in_distance + in_margin};
    wire            is_sure = {1'b0, in_margin, 10'd0} + 1'b1 > runner_up * MIN_CONFIDENCE[10:0];
    wire            is_gesture = in_learned && (REST < 0 || in_label != REST[LABEL-1:0]);
    wire            is_distant = DISTANT < DIM && in_distance > DISTANT[SUM-1:0];
    wire            is_unclear = UNTAUGHT < DIM && {1'b0, in_distance} > {1'b0, in_margin} + UNTAUGHT[SUM:0];
    wire            is_vetoed = is_distant || (is_gesture && is_unclear);
    wire [LABEL:0]  choice = is_sure && in_learned && !is_vetoed ? {1'b0, in_label} : {1'b1, {LABEL{1'b0}}};
    wire            voted;
    generate
        if (VOTE > 1) begin : majority
            hd_vote #(LABEL + 1, VOTE) vote (clk, rst, state == CHOOSE, choice, voted, {out_rejected, out_label});
        end else begin : latest
            reg [LABEL:0] held;
            assign {voted, out_rejected, out_label} = {1'b1, held};
            always @(posedge clk) if (state == CHOOSE) held <= choice;
        end
    endgenerate

    assign {measure, out_valid, in_ready} = {state == COUNT && voted, state == OFFER, state == OFFER && out_ready};
    always @(posedge clk) vetoed <= state == CHOOSE && is_vetoed;
    always @(posedge clk)
        if (rst || in_ready) state <= WAIT;
        else if ((state == WAIT && in_valid) || state == CHOOSE || measure || (state == MEASURE && strength_idle))
            state <= state + 1'b1;
endmodule
