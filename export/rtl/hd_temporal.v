`include "hd_bits.vh"

// Binds the last NGRAM spatial vectors, each rotated by its age, a slice at a time. NGRAM > 1.
// Partial k binds the last k + 1 vectors: the new one, and the old partial k - 1 rotated by one.
module hd_temporal #(
    parameter integer LANES  = 8,  // Bits in a slice.
    parameter integer SLICES = 2,  // Slices in a hypervector.
    parameter integer NGRAM  = 5   // Segments in a window.
) (
    input  wire             clk,        // The clock.
    input  wire             rst,        // Synchronous reset, active high.
    input  wire             in_valid,   // The input is offered.
    output wire             in_ready,   // The input is taken, if it is offered.
    input  wire [LANES-1:0] in_slice,   // The next slice, at most every other cycle.
    output wire             out_valid,  // The output is offered.
    input  wire             out_ready,  // The output is taken, if it is offered.
    output wire [LANES-1:0] out_slice   // The next slice of the result.
);
    wire [`HD_BITS(SLICES)-1:0] unused_slice;
    wire [`HD_BITS(NGRAM)-1:0]  unused_segments;
    wire                        last_slice, whole;
    wire                        take = in_valid && in_ready;
    hd_counter #(SLICES) slices (clk, rst, take, unused_slice, last_slice);
    hd_counter #(NGRAM) segments (clk, rst, take && last_slice && !whole, unused_segments, whole);
    assign {in_ready, out_valid} = {out_ready || !whole, in_valid && whole};

    wire [NGRAM*LANES-1:0]     partials;
    wire [(NGRAM-1)*LANES-1:0] old;
    assign partials[0+:LANES] = in_slice;
    assign out_slice = partials[(NGRAM-1)*LANES+:LANES];
    hd_delay #((NGRAM - 1) * LANES, SLICES) history (
        clk, rst, take, partials[0+:(NGRAM-1)*LANES], old);

    genvar k;
    generate
        for (k = 1; k < NGRAM; k = k + 1) begin : ages
            reg            carry;
            wire [LANES:0] rotated = {old[(k-1)*LANES+:LANES], carry};
            assign partials[k*LANES+:LANES] = in_slice ^ rotated[LANES-1:0];
            // After the last slice, the top bit is kept for the next vector's first.
            always @(posedge clk) if (take) carry <= last_slice ? partials[k*LANES-1] : rotated[LANES];
        end
    endgenerate
endmodule
