`include "hd_bits.vh"

// Sums of absolute values over each segment, shifted and saturated.
// Each sample comes once for each feature, all channels in turn. A feature's kind says what it sums.
module hd_features #(
    parameter integer                  WIDTH        = 17,  // Bits in a value.
    parameter integer                  CHANNELS     = 2,   // Channels in a sample.
    parameter integer                  SEGMENT      = 50,  // Samples in a segment.
    parameter integer                  FEATURES     = 1,   // Features of a channel.
    parameter integer                  KIND_BITS    = 2,   // Bits in a kind.
    parameter [KIND_BITS*FEATURES-1:0] KINDS        = 0,   // What each feature sums, as named below.
    parameter [8*FEATURES-1:0]         SHIFTS       = 5,   // Bits that each sum is shifted right by.
    parameter integer                  FEATURE_BITS = 6    // Bits in a feature.
) (
    input  wire                    clk,           // The clock.
    input  wire                    rst,           // Synchronous reset, active high.
    input  wire                    in_valid,      // The input is offered.
    output wire                    in_ready,      // The input is taken, if it is offered.
    input  wire [WIDTH-1:0]        in_value,      // A channel's sample less its trend; signed.
    input  wire [WIDTH-1:0]        in_neighbour,  // The same of its neighbour.
    output reg                     out_valid,     // The output is offered.
    input  wire                    out_ready,     // The output is taken, if it is offered.
    output reg  [FEATURE_BITS-1:0] out_feature    // A finished feature, at a segment's end.
);
    localparam [KIND_BITS-1:0] PLAIN = 0, SLOPE = 1, CURVE = 2, ACROSS = 3;
    localparam integer TERM = WIDTH + 2, POSITION = `HD_BITS(SEGMENT), SUM = TERM + POSITION - 1;

    reg  fetched;
    wire take = in_valid && in_ready;
    assign in_ready = fetched && !out_valid;

    wire [`HD_BITS(CHANNELS)-1:0] unused_channel;
    wire [`HD_BITS(FEATURES)-1:0] feature;
    wire [POSITION-1:0]           position;
    wire                          last_channel, last_feature, last_position;
    hd_counter #(CHANNELS) channels (clk, rst, take, unused_channel, last_channel);
    hd_counter #(FEATURES) features (clk, rst, take && last_channel, feature, last_feature);
    hd_counter #(SEGMENT) positions (
        clk, rst, take && last_channel && last_feature, position, last_position);

    wire [KIND_BITS-1:0] kind = KINDS[KIND_BITS*feature+:KIND_BITS];
    wire [TERM-1:0]      value = {{2{in_value[WIDTH-1]}}, in_value};
    wire [TERM-1:0]      neighbour = {{2{in_neighbour[WIDTH-1]}}, in_neighbour};
    wire [TERM-1:0]      term;
    generate
        if (KINDS == 0) begin : plain
            wire unused = &neighbour;
            assign term = value;
        end else begin : differences
            wire [TERM-1:0] last_value, last_slope;
            wire [TERM-1:0] difference = value - (kind == ACROSS ? neighbour : last_value);
            reg  [TERM-1:0] chosen;
            assign term = chosen;
            always @*
                case (kind)
                    PLAIN:   chosen = value;
                    CURVE:   chosen = difference - last_slope;
                    default: chosen = difference;  // SLOPE and ACROSS share a subtractor.
                endcase

            // The last feature's turn leaves what every feature needs at the next sample.
            wire [TERM-1:0] slope = value - last_value;
            hd_delay #(2 * TERM, CHANNELS) lasts (
                clk, rst, take, last_feature ? {value, slope} : {last_value, last_slope},
                {last_value, last_slope});
        end
    endgenerate

    // The sum of the n-th differences starts at sample n, so that it lies within the segment.
    wire [1:0]      first_position = kind == CURVE ? 2'd2 : {1'b0, kind == SLOPE};
    wire            starts = {2'd0, position} == {{POSITION{1'b0}}, first_position};
    wire [TERM-1:0] magnitude = term[TERM-1] ? -term : term;
    wire [SUM-1:0]  old_sum;
    wire [SUM-1:0]  sum = (starts ? {SUM{1'b0}} : old_sum) + {{(SUM - TERM){1'b0}}, magnitude};
    hd_delay #(SUM, CHANNELS * FEATURES) sums (clk, rst, take, sum, old_sum);

    wire [FEATURE_BITS*FEATURES-1:0] as_each_feature;
    genvar index;
    generate
        for (index = 0; index < FEATURES; index = index + 1) begin : scales
            wire [SUM-1:0] scaled = sum >> SHIFTS[8*index+:8];
            wire           saturates = |scaled[SUM-1:FEATURE_BITS];
            assign as_each_feature[FEATURE_BITS*index+:FEATURE_BITS] =
                scaled[FEATURE_BITS-1:0] | {FEATURE_BITS{saturates}};
        end
    endgenerate

    always @(posedge clk) begin
        fetched   <= !rst && !take;
        out_valid <= !rst && ((take && last_position) || (out_valid && !out_ready));
        if (take) out_feature <= as_each_feature[FEATURE_BITS*feature+:FEATURE_BITS];
    end
endmodule
