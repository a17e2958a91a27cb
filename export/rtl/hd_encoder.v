`include "hd_bits.vh"

// A segment's inputs to its window's hypervector, in slices: Moin's encoder, or the whitening one.
/* verilator lint_off UNUSEDPARAM */  // Some are for modules that an export may leave out.
module hd_encoder #(
    parameter integer         FEATURE_BITS = 6,     // Bits in a feature.
    parameter integer         INPUTS       = 64,    // Inputs in a segment.
    parameter integer         NGRAM        = 5,     // Segments in a window.
    parameter integer         DIM          = 1000,  // Bits in a hypervector.
    parameter integer         LANES        = 250,   // Bits in a slice.
    parameter integer         ITEMS        = 64,    // Vectors that are weighted and added.
    parameter integer         RULE         = 30,    // The items' automaton, or 0 if they are stored.
    parameter [DIM-1:0]       FIRST_ITEM   = 0,     // The automaton's first item.
    parameter                 ITEM_IMAGE   = "",    // The stored items, by slice and then by item.
    parameter [0:0]           WHITENING    = 0,     // Which of the two encoders it is.
    parameter [16*INPUTS-1:0] FLOOR        = 0,     // Added to each input before its logarithm.
    parameter [32*INPUTS-1:0] CENTRE       = 0,     // Subtracted from each window's sum.
    parameter [8*64-1:0]      LOG_TABLE    = 0,     // The logarithm's fractions.
    parameter integer         MATRIX_SHIFT = 0,     // Fraction bits of the whitening matrix.
    parameter [32*ITEMS-1:0]  BIAS         = 0,     // Added to each row's sum.
    parameter                 MATRIX_IMAGE = ""     // The whitening matrix, by output.
) (
    input  wire                    clk,        // The clock.
    input  wire                    rst,        // Synchronous reset, active high.
    output wire                    idle,       // Nothing is on its way through.
    input  wire                    in_valid,   // The input is offered.
    output wire                    in_ready,   // The input is taken, if it is offered.
    input  wire [FEATURE_BITS-1:0] in_input,   // The next input of a segment.
    output wire                    out_valid,  // The output is offered.
    input  wire                    out_ready,  // The output is taken, if it is offered.
    output wire [LANES-1:0]        out_slice   // The next slice of the result.
);
    localparam integer WIDTH = WHITENING ? 8 : FEATURE_BITS + 1;

    wire             weight_valid, weight_ready, spatial_valid, spatial_ready;
    wire [WIDTH-1:0] weight;
    wire [LANES-1:0] spatial;

    generate
        if (WHITENING) begin : whitened
            wire        centred_valid, centred_ready, logs_idle;
            wire [15:0] centred;
            assign idle = logs_idle && centred_ready && weight_ready;
            hd_log_window #(FEATURE_BITS, INPUTS, NGRAM, FLOOR, CENTRE, LOG_TABLE) logs (
                .clk(clk), .rst(rst), .idle(logs_idle), .in_valid(in_valid), .in_ready(in_ready),
                .in_input(in_input), .out_valid(centred_valid), .out_ready(centred_ready),
                .out_centred(centred));
            hd_whiten #(INPUTS, ITEMS, MATRIX_SHIFT, BIAS, MATRIX_IMAGE) whiten (
                .clk(clk), .rst(rst), .in_valid(centred_valid), .in_ready(centred_ready),
                .in_value(centred), .out_valid(weight_valid), .out_ready(weight_ready),
                .out_value(weight));
        end else begin : raw
            assign {weight_valid, in_ready, idle} = {in_valid, weight_ready, weight_ready};
            assign weight = {1'b0, in_input};
        end
    endgenerate

    hd_project #(WIDTH, ITEMS, DIM, LANES, RULE, FIRST_ITEM, ITEM_IMAGE) project (
        .clk(clk), .rst(rst), .in_valid(weight_valid), .in_ready(weight_ready), .in_value(weight),
        .out_valid(spatial_valid), .out_ready(spatial_ready), .out_slice(spatial));

    generate
        if (!WHITENING && NGRAM > 1) begin : bound
            hd_temporal #(LANES, DIM / LANES, NGRAM) temporal (
                .clk(clk), .rst(rst), .in_valid(spatial_valid), .in_ready(spatial_ready),
                .in_slice(spatial), .out_valid(out_valid), .out_ready(out_ready), .out_slice(out_slice));
        end else begin : unbound
            assign {out_valid, spatial_ready, out_slice} = {spatial_valid, out_ready, spatial};
        end
    endgenerate
endmodule
