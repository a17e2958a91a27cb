`include "hd_bits.vh"

// Quantizes the logarithm of each sum, and holds a window's levels side by side.
module hd_levels #(
    parameter integer           CHANNELS    = 4,    // Channels in a sample.
    parameter integer           FEATURES    = 20,   // Features in a window.
    parameter integer           LEVEL_COUNT = 256,  // Levels of a feature.
    parameter [32*CHANNELS-1:0] TOP         = 0,    // Each channel's logarithm at level 0.
    parameter [32*CHANNELS-1:0] GAIN        = 0,    // Levels for each step of it, in 4,096ths.
    parameter [8*64-1:0]        LOG_TABLE   = 0     // The logarithm's fractions.
) (
    input  wire                                      clk,         // The clock.
    input  wire                                      in_valid,    // A sum is given.
    input  wire [`HD_BITS(CHANNELS)-1:0]             in_channel,  // Its channel.
    input  wire [31:0]                               in_sum,      // The sum.
    output reg  [FEATURES*`HD_BITS(LEVEL_COUNT)-1:0] levels       // All levels, the first lowest.
);
    localparam integer LEVEL = `HD_BITS(LEVEL_COUNT), HIGHEST = LEVEL_COUNT - 1;

    wire [11:0] logarithm;
    hd_log #(32, LOG_TABLE) log (in_sum + 1'b1, logarithm);

    wire [15:0]      below = TOP[32*in_channel+:16] - {4'd0, logarithm};
    wire [31:0]      scaled = ({17'd0, below[14:0]} * {16'd0, GAIN[32*in_channel+:16]}) >> 12;
    wire [LEVEL-1:0] level = below[15] ? 0 : scaled > HIGHEST ? HIGHEST[LEVEL-1:0] : scaled[LEVEL-1:0];

    wire [(FEATURES+1)*LEVEL-1:0] longer = {level, levels};
    wire                          unused = &longer[LEVEL-1:0];
    always @(posedge clk) if (in_valid) levels <= longer[LEVEL+:FEATURES*LEVEL];
endmodule
