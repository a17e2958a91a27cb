`include "hd_bits.vh"

// A matrix of bytes times the inputs, on one multiplier, shifted and saturated to a byte.
// BIAS holds the rounding, and makes constant offsets of the rows that are zero.
module hd_whiten #(
    parameter integer          INPUTS  = 2,  // Inputs in a segment.
    parameter integer          OUTPUTS = 2,  // Rows of the matrix.
    parameter integer          SHIFT   = 0,  // Fraction bits of the matrix.
    parameter [32*OUTPUTS-1:0] BIAS    = 0,  // Added to each row's sum.
    parameter                  MATRIX  = ""  // A $readmemh file with it, by row.
) (
    input  wire               clk,        // The clock.
    input  wire               rst,        // Synchronous reset, active high.
    input  wire               in_valid,   // The input is offered.
    output wire               in_ready,   // The input is taken, if it is offered.
    input  wire signed [15:0] in_value,   // The next centred input.
    output wire               out_valid,  // The output is offered.
    input  wire               out_ready,  // The output is taken, if it is offered.
    output wire signed [7:0]  out_value   // The next whitened output.
);
    wire [`HD_BITS(OUTPUTS)-1:0]        row;
    wire [`HD_BITS(INPUTS*OUTPUTS)-1:0] address;
    wire                                start, playing, unused_last;
    wire signed [15:0]                  value;
    wire signed [7:0]                   weight;

    hd_replay #(16, INPUTS, OUTPUTS) inputs (
        .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready), .in_value(in_value),
        .pass(row), .address(address), .start(start), .playing(playing), .value(value),
        .out_valid(out_valid), .out_ready(out_ready), .out_last(unused_last));
    hd_rom #(8, INPUTS * OUTPUTS, MATRIX) matrix (clk, address, weight);

    reg  signed [31:0] total;
    wire signed [23:0] product = value * weight;
    always @(posedge clk)
        if (start) total <= BIAS[32*row+:32];
        else if (playing) total <= total + {{8{product[23]}}, product};

    wire signed [31:0] scaled = total >>> SHIFT;
    assign out_value = scaled > 127 ? 8'sd127 : scaled < -127 ? -8'sd127 : scaled[7:0];
endmodule
