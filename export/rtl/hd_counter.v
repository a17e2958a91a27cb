`include "hd_bits.vh"

// Counts from 0 to COUNT - 1, and starts again.
module hd_counter #(
    parameter integer COUNT = 2
) (
    input  wire                       clk,
    input  wire                       clear,
    input  wire                       step,
    output reg  [`HD_BITS(COUNT)-1:0] value,
    output wire                       last
);
    localparam integer LAST = COUNT - 1;

    assign last = value == LAST[`HD_BITS(COUNT)-1:0];

    always @(posedge clk)
        if (clear || (step && last)) value <= 0;
        else if (step) value <= value + 1'b1;
endmodule
