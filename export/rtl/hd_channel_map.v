`include "hd_bits.vh"

// From a segment's features to the encoder's inputs, each of which is mixed from two of them.
// With TURNS, the sources come from a table of each turn round the limb, and then of each mirrored.
/* verilator lint_off UNUSEDPARAM */  // Some are for modules that an export may leave out.
module hd_channel_map #(
    parameter integer         FEATURE_BITS = 6,  // Bits in a feature.
    parameter integer         FEATURES     = 2,  // Features of all channels.
    parameter integer         INPUTS       = 2,  // Inputs in a segment.
    parameter [32*INPUTS-1:0] SOURCES      = 0,  // The two features that each input mixes.
    parameter integer         TURNS        = 0,  // Electrodes round the limb; 0 if SOURCES hold.
    parameter                 IMAGE        = ""  // The sources by mirror, turn and input.
) (
    input  wire                    clk,         // The clock.
    input  wire                    rst,         // Synchronous reset, active high.
    input  wire [16:0]             wearing,     // Whether the band is mirrored, and its signed quarters.
    input  wire                    in_valid,    // The input is offered.
    output wire                    in_ready,    // The input is taken, if it is offered.
    input  wire [FEATURE_BITS-1:0] in_feature,  // The next feature.
    output wire                    out_valid,   // The output is offered.
    input  wire                    out_ready,   // The output is taken, if it is offered.
    output wire [FEATURE_BITS-1:0] out_input    // The encoder's next input.
);
    localparam integer INDEX = `HD_BITS(FEATURES), INPUT = `HD_BITS(INPUTS), TURN = `HD_BITS(TURNS);

    wire [INPUT-1:0]        wanted;
    wire [INDEX-1:0]        first_source, second_source;
    wire [FEATURE_BITS-1:0] first, second;
    generate
        if (TURNS > 0) begin : turning
            wire [13:0] turn = wearing[15:2] + (wearing[15] ? TURNS[13:0] : 14'd0);
            wire        unused = &turn;
            hd_rom #(2 * INDEX, 2 << (TURN + INPUT), IMAGE) sources (
                clk, {wearing[16], turn[TURN-1:0], wanted}, {second_source, first_source});
        end else begin : fixed
            wire unused = &wearing;
            assign {second_source, first_source} = {SOURCES[32*wanted+16+:INDEX], SOURCES[32*wanted+:INDEX]};
        end
    endgenerate
    hd_gather #(FEATURE_BITS, FEATURES, INPUTS, TURNS > 0) gather (
        .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready), .in_value(in_feature), .pair(wanted),
        .first_index(first_source), .second_index(second_source), .out_valid(out_valid), .out_ready(out_ready),
        .out_first(first), .out_second(second));

    wire [2:0] second_share = {1'b0, wearing[1:0]}, first_share = 3'd4 - second_share;
    wire [1:0] unused_quarters;
    assign {out_input, unused_quarters} = first * first_share + second * second_share;
endmodule
