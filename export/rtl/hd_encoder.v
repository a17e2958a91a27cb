`include "hd_bits.vh"

// A segment's inputs to its window's hypervector, in slices: Moin's encoder, or the whitening one.
module hd_encoder #(
    parameter integer         FEATURE_BITS = 6,
    parameter integer         INPUTS       = 64,
    parameter integer         NGRAM        = 5,
    parameter integer         DIM          = 1000,
    parameter integer         LANES        = 250,
    parameter integer         ITEMS        = 64,
    parameter integer         RULE         = 30,
    parameter [DIM-1:0]       FIRST_ITEM   = 0,
    parameter                 ITEM_IMAGE   = "",
    parameter [0:0]           WHITENING    = 0,
    parameter [16*INPUTS-1:0] FLOOR        = 0,
    parameter [32*INPUTS-1:0] CENTRE       = 0,
    parameter [8*64-1:0]      LOG_TABLE    = 0,
    parameter integer         MATRIX_SHIFT = 0,
    parameter [32*ITEMS-1:0]  BIAS         = 0,
    parameter                 MATRIX_IMAGE = ""
) (
    input  wire                    clk,
    input  wire                    rst,
    output wire                    idle,
    input  wire                    in_valid,
    output wire                    in_ready,
    input  wire [FEATURE_BITS-1:0] in_input,
    output wire                    out_valid,
    input  wire                    out_ready,
    output wire [LANES-1:0]        out_slice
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
