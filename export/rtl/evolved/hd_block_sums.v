`include "hd_bits.vh"

// Stores a window of interleaved channels. Then, channel by channel, finds its mean and gives
// VALUES sums of the distances from it, each over SPAN blocks and one block later than the last.
// It takes no samples meanwhile.
module hd_block_sums #(
    parameter integer CHANNELS = 4,    // Channels in a sample.
    parameter integer BLOCK    = 100,  // Samples in a block.
    parameter integer SPAN     = 2,    // Blocks in a sum.
    parameter integer VALUES   = 5     // Sums for each channel.
) (
    input  wire                          clk,          // The clock.
    input  wire                          rst,          // Synchronous reset, active high.
    input  wire                          in_valid,     // The input is offered.
    output wire                          in_ready,     // The input is taken, if it is offered.
    input  wire [15:0]                   in_code,      // The next channel's ADC code.
    input  wire                          hold,         // The last window's sums are still in use.
    output wire                          out_valid,    // A sum is given, for one cycle.
    output wire [`HD_BITS(CHANNELS)-1:0] out_channel,  // Its channel.
    output reg  [31:0]                   out_sum,      // The sum.
    output wire                          out_last      // It is the window's last.
);
    localparam integer LENGTH = BLOCK * (SPAN + VALUES - 1), CODES = CHANNELS * LENGTH;
    localparam integer ADDRESS = `HD_BITS(CODES), BACK = CHANNELS * BLOCK * (SPAN - 1);
    localparam [2:0] COLLECT = 0, START = 1, TOTAL = 2, DIVIDE = 3, RESTART = 4, SUM = 5, GIVE = 6;

    reg [2:0] state;
    wire take = in_valid && in_ready;
    assign {in_ready, out_valid} = {state == COLLECT, state == GIVE};

    wire [ADDRESS-1:0]                written;
    wire [`HD_BITS(LENGTH)-1:0]       unused_sample;
    wire [`HD_BITS(BLOCK * SPAN)-1:0] unused_term;
    wire [`HD_BITS(VALUES)-1:0]       unused_value;
    wire [3:0]                        unused_digit;
    wire                              full, last_sample, last_digit, last_term, last_value, last_channel;
    hd_counter #(CODES) codes (clk, rst, take, written, full);
    hd_counter #(LENGTH) samples (clk, rst, state == TOTAL, unused_sample, last_sample);
    hd_counter #(16) digits (clk, rst, state == DIVIDE, unused_digit, last_digit);
    hd_counter #(BLOCK * SPAN) terms (clk, rst, state == SUM, unused_term, last_term);
    hd_counter #(VALUES) values (clk, rst, out_valid, unused_value, last_value);
    hd_counter #(CHANNELS) channels (clk, rst, out_valid && last_value, out_channel, last_channel);
    assign out_last = last_value && last_channel;

    // `address` is that of `code`. Codes are stored above zero, so that the mean rounds down.
    reg  [ADDRESS-1:0] address;
    reg  [15:0]        mean;
    wire [15:0]        code;
    wire [31:0]        first = {{(32 - `HD_BITS(CHANNELS)){1'b0}}, out_channel};
    wire               unused_first = &first;
    wire [ADDRESS-1:0] next = state == START || state == RESTART ? first[ADDRESS-1:0]
                            : state == GIVE                      ? address - BACK[ADDRESS-1:0]
                                                                 : address + CHANNELS[ADDRESS-1:0];
    hd_ram #(.WIDTH(16), .DEPTH(CODES)) window (
        .clk(clk), .write(take), .write_address(written), .write_data(in_code ^ 16'h8000),
        .read_address(next), .read_data(code));

    wire [15:0] distance = code < mean ? mean - code : code - mean;
    wire        fits = out_sum >= LENGTH << 15;

    always @(posedge clk) begin
        address <= next;
        case (state)
            TOTAL:   out_sum <= out_sum + {16'd0, code};
            DIVIDE:  {out_sum, mean} <= {(fits ? out_sum - (LENGTH << 15) : out_sum) << 1, mean[14:0], fits};
            SUM:     out_sum <= out_sum + {16'd0, distance};
            default: out_sum <= 0;
        endcase
        if (rst) state <= COLLECT;
        else case (state)
            COLLECT: if (take && full) state <= START;
            START:   if (!hold) state <= TOTAL;
            TOTAL:   if (last_sample) state <= DIVIDE;
            DIVIDE:  if (last_digit) state <= RESTART;
            RESTART: state <= SUM;
            SUM:     if (last_term) state <= GIVE;
            default: state <= out_last ? COLLECT : last_value ? START : SUM;
        endcase
    end
endmodule
