`include "hd_bits.vh"

// Starts the signal afresh, as when a lesson begins, so that no later window holds older samples.
// If that is in the middle of a sample, the rest of the sample is dropped, to keep channels in order.
module hd_restart #(
    parameter integer CHANNELS = 2  // Channels in a sample.
) (
    input  wire clk,         // The clock.
    input  wire rst,         // Synchronous reset, active high.
    input  wire asked,       // It is asked for in this cycle.
    input  wire code_taken,  // A code enters the core in this cycle.
    output reg  restart,     // Resets the front end and the encoder, for one cycle.
    output reg  dropping     // The codes that come now are of a sample from before.
);
    wire [`HD_BITS(CHANNELS)-1:0] channel;
    wire                          last_channel;
    hd_counter #(CHANNELS) channels (clk, rst, code_taken, channel, last_channel);

    always @(posedge clk) begin
        restart <= !rst && asked;
        if (rst || (code_taken && last_channel)) dropping <= 0;
        else if (asked) dropping <= channel != 0;
    end
endmodule
