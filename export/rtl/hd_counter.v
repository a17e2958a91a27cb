`include "hd_bits.vh"

// Counts from 0 to COUNT - 1, and starts again.
module hd_counter #(
    parameter integer COUNT = 2  // Values to go through.
) (
    input  wire                       clk,    // The clock.
    input  wire                       clear,  // Back to 0.
    input  wire                       step,   // On to the next value.
    output reg  [`HD_BITS(COUNT)-1:0] value,  // The present value.
    output wire                       last    // It is COUNT - 1.
);
    localparam integer LAST = COUNT - 1;

    assign last = value == LAST[`HD_BITS(COUNT)-1:0];

    always @(posedge clk)
        if (clear || (step && last)) value <= 0;
        else if (step) value <= value + 1'b1;
endmodule
