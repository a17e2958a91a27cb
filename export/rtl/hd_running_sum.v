`include "hd_bits.vh"

// For interleaved channels, the sum of each one's last LENGTH values.
// Until there are that many, the first value stands in for the missing ones.
module hd_running_sum #(
    parameter integer WIDTH    = 16,                       // Bits in a value.
    parameter integer CHANNELS = 2,                        // Channels in a sample.
    parameter integer LENGTH   = 2,                        // Values in a sum.
    parameter integer SUM_BITS = WIDTH + `HD_BITS(LENGTH)  // Bits in a sum.
) (
    input  wire                       clk,        // The clock.
    input  wire                       rst,        // Synchronous reset, active high.
    input  wire                       in_valid,   // The input is offered.
    output wire                       in_ready,   // The input is taken, if it is offered.
    input  wire signed [WIDTH-1:0]    in_value,   // The next channel's value.
    output reg                        out_valid,  // The output is offered.
    input  wire                       out_ready,  // The output is taken, if it is offered.
    output reg  signed [WIDTH-1:0]    out_value,  // The same value.
    output reg  signed [SUM_BITS-1:0] out_sum,    // The sum that ends with it.
    output reg                        out_whole   // LENGTH values have come in.
);
    reg  fetched, filled;
    wire take = in_valid && in_ready;
    assign in_ready = fetched && !out_valid;

    wire [`HD_BITS(CHANNELS)-1:0] unused_channel;
    wire [`HD_BITS(LENGTH)-1:0]   frame;
    wire                          last_channel, last_frame;
    hd_counter #(CHANNELS) channels (clk, rst, take, unused_channel, last_channel);
    hd_counter #(LENGTH) frames (clk, rst, take && last_channel, frame, last_frame);

    function signed [SUM_BITS-1:0] widened(input [WIDTH-1:0] value);
        widened = {{(SUM_BITS - WIDTH){value[WIDTH-1]}}, value};
    endfunction

    wire                       first = !filled && frame == 0;
    wire        [WIDTH-1:0]    leaving, old_origin;
    wire signed [SUM_BITS-1:0] old_sum;
    wire        [WIDTH-1:0]    origin = first ? in_value : old_origin;
    wire signed [SUM_BITS-1:0] sum = first
        ? widened(in_value) * $signed(LENGTH[SUM_BITS-1:0])
        : old_sum + widened(in_value) - widened(filled ? leaving : origin);

    hd_delay #(WIDTH, CHANNELS * LENGTH) history (clk, rst, take, in_value, leaving);
    hd_delay #(WIDTH + SUM_BITS, CHANNELS) sums (clk, rst, take, {origin, sum}, {old_origin, old_sum});

    always @(posedge clk) begin
        fetched   <= !rst && !take;
        filled    <= !rst && (filled || (take && last_channel && last_frame));
        out_valid <= !rst && (take || (out_valid && !out_ready));
        if (take) {out_value, out_sum, out_whole} <= {in_value, sum, filled || last_frame};
    end
endmodule
