`include "hd_bits.vh"

// Lets a segment's inputs into the encoder only once the window before is through, so that what is
// kept beside a window stays its own. The first KEPT inputs are also given to a second taker.
module hd_lockstep #(
    parameter integer INPUTS = 2,  // Inputs in a segment.
    parameter integer KEPT   = 0   // How many of them the second taker wants.
) (
    input  wire clk,        // The clock.
    input  wire rst,        // Synchronous reset, active high.
    input  wire may_begin,  // A segment may begin.
    output wire begins,     // Its first input passes in this cycle.
    input  wire in_valid,   // An input is offered.
    output wire in_ready,   // It is taken, if it is offered.
    output wire out_valid,  // It is offered to the encoder.
    input  wire out_ready,  // The encoder takes it, if it is offered.
    output wire tap_valid,  // It is offered to the second taker.
    input  wire tap_ready   // That takes it, if it is offered.
);
    wire [`HD_BITS(INPUTS)-1:0] index;
    wire                        unused_last;
    hd_counter #(INPUTS) inputs (clk, rst, in_valid && in_ready, index, unused_last);

    wire is_tapped = {1'b0, index} + 1'b1 <= KEPT[`HD_BITS(INPUTS):0];
    wire open = (index != 0 || may_begin) && (tap_ready || !is_tapped);
    assign {in_ready, out_valid} = {open && out_ready, open && in_valid};
    assign {begins, tap_valid} = {in_valid && in_ready && index == 0, in_valid && in_ready && is_tapped};
endmodule
