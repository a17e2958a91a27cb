`include "hd_bits.vh"

// Holds each window back until its context is known and that context's vector is ready.
module hd_context #(
    parameter integer SLICES = 2  // Slices in a hypervector.
) (
    input  wire clk,            // The clock.
    input  wire rst,            // Synchronous reset, active high.
    input  wire waiting,        // A window's first slice is offered, and the memory is quiet.
    output wire locate,         // Have the position classified or counted.
    input  wire position_idle,  // That is done.
    output wire draw,           // Have the context's vector made.
    input  wire bind_idle,      // That is done.
    output wire open,           // The slices may pass.
    input  wire step            // One does.
);
    localparam [1:0] WAIT = 0, LOCATE = 1, DRAW = 2, OPEN = 3;
    reg  [1:0]                  state;
    wire [`HD_BITS(SLICES)-1:0] unused_slice;
    wire                        last_slice;
    hd_counter #(SLICES) slices (clk, rst, step, unused_slice, last_slice);

    assign {locate, draw, open} = {state == WAIT && waiting, state == LOCATE && position_idle, state == OPEN};
    always @(posedge clk)
        if (rst) state <= WAIT;
        else if (locate || draw || (state == DRAW && bind_idle) || (step && last_slice)) state <= state + 1'b1;
endmodule
