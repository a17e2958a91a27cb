`include "hd_bits.vh"

// Binds each slice with the same slice of a context's vector. Slices come at most every other cycle.
module hd_bind #(
    parameter integer LANES    = 8,
    parameter integer SLICES   = 2,
    parameter integer CONTEXTS = 2,
    parameter         IMAGE    = ""
) (
    input  wire                          clk,
    input  wire                          rst,
    input  wire [`HD_BITS(CONTEXTS)-1:0] context_index,
    input  wire                          step,
    input  wire [LANES-1:0]              in_slice,
    output wire [LANES-1:0]              out_slice
);
    wire [`HD_BITS(SLICES)-1:0] slice;
    wire [LANES-1:0]            vector;
    wire                        unused_last;
    hd_counter #(SLICES) slices (clk, rst, step, slice, unused_last);
    hd_rom #(LANES, 1 << (`HD_BITS(CONTEXTS) + `HD_BITS(SLICES)), IMAGE) vectors (
        clk, {context_index, slice}, vector);
    assign out_slice = in_slice ^ vector;
endmodule
