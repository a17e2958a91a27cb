`include "hd_bits.vh"

// Raw codes to the encoder's inputs: running mean, features, channel exclusion and alignment.
/* verilator lint_off UNUSEDPARAM */  // Some are for modules that an export may leave out.
module hd_front_end #(
    parameter integer                    CHANNELS       = 64,  // Channels in a sample.
    parameter integer                    SEGMENT        = 50,  // Samples in a segment.
    parameter integer                    RUNNING_BITS   = 5,   // Log2 of the running mean's samples; 0 for none.
    parameter integer                    FRACTION_BITS  = 0,   // Bits kept below a code's last.
    parameter integer                    FEATURES       = 1,   // Features of a channel.
    parameter integer                    KIND_BITS      = 2,   // Bits in a kind.
    parameter [KIND_BITS*FEATURES-1:0]   KINDS          = 0,   // What each feature sums; see hd_features.
    parameter [32*CHANNELS*FEATURES-1:0] NEIGHBOURS     = 0,   // Each channel and its neighbour, by feature.
    parameter [8*FEATURES-1:0]           FEATURE_SHIFTS = 5,   // Bits that each sum is shifted right by.
    parameter integer                    FEATURE_BITS   = 6,   // Bits in a feature.
    parameter integer                    INPUTS         = 64,  // Inputs in a segment.
    parameter [32*INPUTS-1:0]            SOURCES        = 0,   // The two features that each input mixes.
    parameter [0:0]                      IN_ORDER       = 0,   // Whether the inputs are just the features, as they come.
    parameter integer                    TURNS          = 0,   // Electrodes round the limb, if the band can turn.
    parameter                            TURN_IMAGE     = ""   // The sources at each turn; see hd_channel_map.
) (
    input  wire                    clk,        // The clock.
    input  wire                    rst,        // Synchronous reset, active high.
    output wire                    idle,       // Nothing is on its way through.
    input  wire [16:0]             wearing,    // Whether the band is mirrored, and its signed quarters.
    input  wire                    in_valid,   // The input is offered.
    output wire                    in_ready,   // The input is taken, if it is offered.
    input  wire signed [15:0]      in_code,    // The next channel's ADC code.
    output wire                    out_valid,  // The output is offered.
    input  wire                    out_ready,  // The output is taken, if it is offered.
    output wire [FEATURE_BITS-1:0] out_input   // The encoder's next input.
);
    localparam [KIND_BITS-1:0] FIRST_WITH_NEIGHBOUR = 3;  // Lower kinds read one channel alone.
    localparam integer SUM = 16 + `HD_BITS(1 << RUNNING_BITS), WIDTH = 17 + FRACTION_BITS;

    wire                  summed_valid, summed_ready, unused_whole;
    wire signed [15:0]    code;
    wire signed [SUM-1:0] sum;
    hd_running_sum #(.WIDTH(16), .CHANNELS(CHANNELS), .LENGTH(1 << RUNNING_BITS)) running (
        .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready), .in_value(in_code),
        .out_valid(summed_valid), .out_ready(summed_ready), .out_value(code), .out_sum(sum),
        .out_whole(unused_whole));

    wire [WIDTH-1:0] mean;
    generate
        if (RUNNING_BITS > 0) begin : detrended
            assign mean = {sum[SUM-1], sum[SUM-1-:WIDTH-1]};
        end else begin : level
            assign mean = 0;
        end
    endgenerate
    wire [WIDTH-1:0] residual = ({{(WIDTH - 16){code[15]}}, code} << FRACTION_BITS) - mean;
    wire             unused_fraction = &sum;

    wire             paired_valid, paired_ready, pairing;
    wire [WIDTH-1:0] value, neighbour;
    generate
        if (FEATURES > 1 || KINDS[KIND_BITS-1:0] >= FIRST_WITH_NEIGHBOUR) begin : paired
            assign pairing = !summed_ready;
            wire [`HD_BITS(CHANNELS*FEATURES)-1:0] pair;
            hd_gather #(WIDTH, CHANNELS, CHANNELS * FEATURES) pairs (
                .clk(clk), .rst(rst), .in_valid(summed_valid), .in_ready(summed_ready),
                .in_value(residual), .pair(pair), .first_index(NEIGHBOURS[32*pair+:`HD_BITS(CHANNELS)]),
                .second_index(NEIGHBOURS[32*pair+16+:`HD_BITS(CHANNELS)]), .out_valid(paired_valid), .out_ready(paired_ready),
                .out_first(value), .out_second(neighbour));
        end else begin : direct
            assign {paired_valid, summed_ready, pairing} = {summed_valid, paired_ready, 1'b0};
            assign {value, neighbour} = {2{residual}};
        end
    endgenerate

    wire                    feature_valid, feature_ready;
    wire [FEATURE_BITS-1:0] feature;
    hd_features #(
        WIDTH, CHANNELS, SEGMENT, FEATURES, KIND_BITS, KINDS, FEATURE_SHIFTS, FEATURE_BITS
    ) features (
        .clk(clk), .rst(rst), .in_valid(paired_valid), .in_ready(paired_ready), .in_value(value),
        .in_neighbour(neighbour), .out_valid(feature_valid), .out_ready(feature_ready),
        .out_feature(feature));

    wire mapping;
    generate
        if (IN_ORDER) begin : unmapped
            wire unused = &wearing;
            assign {out_valid, feature_ready, out_input, mapping} = {feature_valid, out_ready, feature, 1'b0};
        end else begin : mapped
            assign mapping = !feature_ready;
            hd_channel_map #(FEATURE_BITS, CHANNELS * FEATURES, INPUTS, SOURCES, TURNS, TURN_IMAGE) channel_map (
                .clk(clk), .rst(rst), .wearing(wearing), .in_valid(feature_valid), .in_ready(feature_ready),
                .in_feature(feature), .out_valid(out_valid), .out_ready(out_ready), .out_input(out_input));
        end
    endgenerate
    assign idle = !summed_valid && !pairing && !feature_valid && !mapping;
endmodule
