`include "hd_bits.vh"

// Sums of absolute values over each segment, shifted and saturated.
// Each sample comes once for each feature, all channels in turn. KINDS has two bits a feature:
// 0 sums the value, 1 its slope, 2 its curvature and 3 its difference from the neighbour.
module hd_features #(
    parameter integer          WIDTH        = 17,
    parameter integer          CHANNELS     = 2,
    parameter integer          SEGMENT      = 50,
    parameter integer          FEATURES     = 1,
    parameter [2*FEATURES-1:0] KINDS        = 0,
    parameter integer          SHIFT        = 5,
    parameter integer          FEATURE_BITS = 6
) (
    input  wire                    clk,
    input  wire                    rst,
    input  wire                    in_valid,
    output wire                    in_ready,
    input  wire [WIDTH-1:0]        in_value,
    input  wire [WIDTH-1:0]        in_neighbour,
    output reg                     out_valid,
    input  wire                    out_ready,
    output reg  [FEATURE_BITS-1:0] out_feature
);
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

    wire [1:0]      kind = KINDS[2*feature+:2];
    wire [TERM-1:0] value = {{2{in_value[WIDTH-1]}}, in_value};
    wire [TERM-1:0] term;
    generate
        if (KINDS == 0) begin : plain
            wire unused = &in_neighbour;
            assign term = value;
        end else begin : differences
            wire [TERM-1:0] last_value, last_slope;
            wire [TERM-1:0] slope = value - (kind == 3 ? {{2{in_neighbour[WIDTH-1]}}, in_neighbour} : last_value);
            assign term = kind == 0 ? value : kind == 2 ? slope - last_slope : slope;

            // The last feature's turn leaves what every feature needs at the next sample.
            wire [TERM-1:0] newest_slope = value - last_value;
            hd_delay #(2 * TERM, CHANNELS) lasts (
                clk, rst, take, last_feature ? {value, newest_slope} : {last_value, last_slope},
                {last_value, last_slope});
        end
    endgenerate

    // The sum of the n-th differences starts at sample n, so that it lies within the segment.
    wire            starts = position >> 2 == 0 && position[1:0] == (kind == 3 ? 2'd0 : kind);
    wire [TERM-1:0] magnitude = term[TERM-1] ? -term : term;
    wire [SUM-1:0]  old_sum;
    wire [SUM-1:0]  sum = (starts ? {SUM{1'b0}} : old_sum) + {{(SUM - TERM){1'b0}}, magnitude};
    wire [SUM-1:0]  scaled = sum >> SHIFT;
    hd_delay #(SUM, CHANNELS * FEATURES) sums (clk, rst, take, sum, old_sum);

    always @(posedge clk) begin
        fetched   <= !rst && !take;
        out_valid <= !rst && ((take && last_position) || (out_valid && !out_ready));
        if (take) out_feature <= scaled[FEATURE_BITS-1:0] | {FEATURE_BITS{|scaled[SUM-1:FEATURE_BITS]}};
    end
endmodule
