`include "hd_bits.vh"

// Binds each slice with the same slice of a context's vector. Slices come at most every other cycle.
module hd_bind #(
    parameter integer LANES    = 8,  // Bits in a slice.
    parameter integer SLICES   = 2,  // Slices in a hypervector.
    parameter integer CONTEXTS = 2,  // Contexts that there is room for.
    parameter         IMAGE    = ""  // The vectors, by context and then by slice.
) (
    input  wire                          clk,            // The clock.
    input  wire                          rst,            // Synchronous reset, active high.
    input  wire [`HD_BITS(CONTEXTS)-1:0] context_index,  // The present context.
    input  wire                          step,           // This slice is taken.
    input  wire [LANES-1:0]              in_slice,       // The next slice of a hypervector.
    output wire [LANES-1:0]              out_slice       // The next slice of the result.
);
    wire [`HD_BITS(SLICES)-1:0] slice;
    wire [LANES-1:0]            vector;
    wire                        unused_last;
    hd_counter #(SLICES) slices (clk, rst, step, slice, unused_last);
    hd_rom #(LANES, 1 << (`HD_BITS(CONTEXTS) + `HD_BITS(SLICES)), IMAGE) vectors (
        clk, {context_index, slice}, vector);
    assign out_slice = in_slice ^ vector;
endmodule
