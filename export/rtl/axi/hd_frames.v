`include "hd_bits.vh"

// Passes on only whole samples of a stream whose `last` marks each sample's last channel.
// A sample that is short is dropped. If the mark itself was lost, the sample after it is still whole.
module hd_frames #(
    parameter integer CHANNELS = 2  // Channels in a sample.
) (
    input  wire        clk,        // The clock.
    input  wire        rst,        // Synchronous reset, active high.
    input  wire        in_valid,   // A code is offered.
    output wire        in_ready,   // It is taken, if it is offered.
    input  wire [15:0] in_code,    // The next channel's code.
    input  wire        in_last,    // It is a sample's last.
    output wire        lost,       // A sample is lost in this cycle.
    output reg         out_valid,  // A code is offered.
    input  wire        out_ready,  // It is taken, if it is offered.
    output wire [15:0] out_code    // The next channel's code.
);
    localparam integer COUNT = `HD_BITS(CHANNELS + 1), LAST = CHANNELS - 1;
    reg             giving;
    reg [COUNT-1:0] earlier;  // The codes since the last mark, up to a sample's.
    wire            take = in_valid && in_ready, give = out_valid && out_ready;
    wire            is_exact = earlier == LAST[COUNT-1:0], is_long = earlier == CHANNELS[COUNT-1:0];
    assign {in_ready, lost} = {!giving, take && in_last && !is_exact};

    // The ring holds the latest codes, so the oldest of them lies where the next would go.
    wire [`HD_BITS(CHANNELS)-1:0] place, unused_channel;
    wire                          unused_last, last_channel;
    hd_counter #(CHANNELS) places (clk, rst, take || give, place, unused_last);
    hd_counter #(CHANNELS) channels (clk, rst, give, unused_channel, last_channel);
    hd_ram #(.WIDTH(16), .DEPTH(CHANNELS)) ring (
        .clk(clk), .write(take), .write_address(place), .write_data(in_code), .read_address(place), .read_data(out_code));

    always @(posedge clk) begin
        giving    <= !rst && (giving ? !(give && last_channel) : take && in_last && (is_exact || is_long));
        out_valid <= !rst && giving && !give;
        if (rst || (take && in_last)) earlier <= 0;
        else if (take && !is_long) earlier <= earlier + 1'b1;
    end
endmodule
