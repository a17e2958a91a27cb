`include "hd_bits.vh"

// The fixed-point logarithm of each input, summed over the window and centred.
module hd_log_window #(
    parameter integer         FEATURE_BITS = 16,  // Bits in a feature.
    parameter integer         INPUTS       = 2,   // Inputs in a segment.
    parameter integer         NGRAM        = 5,   // Segments in a window.
    parameter [16*INPUTS-1:0] FLOOR        = 0,   // Added to each input before its logarithm.
    parameter [32*INPUTS-1:0] CENTRE       = 0,   // Subtracted from each window's sum.
    parameter [8*64-1:0]      LOG_TABLE    = 0    // The logarithm's fractions.
) (
    input  wire                    clk,         // The clock.
    input  wire                    rst,         // Synchronous reset, active high.
    output wire                    idle,        // Nothing is on its way through.
    input  wire                    in_valid,    // The input is offered.
    output wire                    in_ready,    // The input is taken, if it is offered.
    input  wire [FEATURE_BITS-1:0] in_input,    // The next input of a segment.
    output wire                    out_valid,   // The output is offered.
    input  wire                    out_ready,   // The output is taken, if it is offered.
    output wire signed [15:0]      out_centred  // The next input's centred sum.
);
    localparam integer SUM = 12 + `HD_BITS(NGRAM);

    reg  floored_valid;
    wire floored_ready, summed_valid, whole, unused_last_in, unused_last_out;
    wire take = in_valid && in_ready, summed_ready = out_ready || !whole;
    assign {in_ready, out_valid} = {!floored_valid, summed_valid && whole};
    assign idle = !floored_valid && !summed_valid;

    wire [`HD_BITS(INPUTS)-1:0] taken, given;
    hd_counter #(INPUTS) inputs (clk, rst, take, taken, unused_last_in);
    hd_counter #(INPUTS) outputs (clk, rst, summed_valid && summed_ready, given, unused_last_out);

    reg [16:0] floored;
    always @(posedge clk) begin
        floored_valid <= !rst && (take || (floored_valid && !floored_ready));
        if (take) floored <= {{(17 - FEATURE_BITS){1'b0}}, in_input} + FLOOR[16*taken+:16];
    end

    wire [11:0] logarithm;
    hd_log #(17, LOG_TABLE) log (floored, logarithm);

    wire [11:0]    unused_logarithm;
    wire [SUM-1:0] sum;
    hd_running_sum #(.WIDTH(12), .CHANNELS(INPUTS), .LENGTH(NGRAM)) window (
        .clk(clk), .rst(rst), .in_valid(floored_valid), .in_ready(floored_ready),
        .in_value(logarithm), .out_valid(summed_valid), .out_ready(summed_ready),
        .out_value(unused_logarithm), .out_sum(sum), .out_whole(whole));

    wire signed [23:0] centred = {{(24 - SUM){1'b0}}, sum} - CENTRE[32*given+:24];
    assign out_centred = centred > 32767 ? 16'sd32767 : centred < -32767 ? -16'sd32767 : centred[15:0];
endmodule
