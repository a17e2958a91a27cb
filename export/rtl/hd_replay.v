`include "hd_bits.vh"

// Collects COUNT values and plays them PASSES times, one a cycle, to an accumulator outside.
// `start` comes the cycle before a pass's first value; out_valid says that its result is ready.
module hd_replay #(
    parameter integer WIDTH  = 8,  // Bits in a value.
    parameter integer COUNT  = 2,  // Values to collect.
    parameter integer PASSES = 2   // Times to play them.
) (
    input  wire                              clk,        // The clock.
    input  wire                              rst,        // Synchronous reset, active high.
    input  wire                              in_valid,   // The input is offered.
    output wire                              in_ready,   // The input is taken, if it is offered.
    input  wire [WIDTH-1:0]                  in_value,   // The next value.
    output wire [`HD_BITS(PASSES)-1:0]       pass,       // The number of this pass.
    output wire [`HD_BITS(COUNT*PASSES)-1:0] address,    // For a ROM: a cycle ahead of `value`.
    output reg                               start,      // A pass begins in the next cycle.
    output reg                               playing,    // `value` is to be added.
    output wire [WIDTH-1:0]                  value,      // The value that is played.
    output wire                              out_valid,  // The accumulator holds a pass's result.
    input  wire                              out_ready,  // The output is taken, if it is offered.
    output wire                              out_last    // This pass is the last.
);
    localparam [2:0] COLLECT = 0, START = 1, PLAY = 2, DRAIN = 3, HOLD = 4;

    reg [2:0] state;
    wire take = in_valid && in_ready, give = out_valid && out_ready, reading = state == PLAY;
    assign {in_ready, out_valid} = {state == COLLECT, state == HOLD};

    wire [`HD_BITS(COUNT)-1:0] index;
    wire                       last, unused_last;
    hd_counter #(COUNT) indices (clk, rst, take || reading, index, last);
    hd_counter #(PASSES) passes (clk, rst, give, pass, out_last);
    hd_counter #(COUNT * PASSES) addresses (clk, rst, reading, address, unused_last);

    hd_ram #(.WIDTH(WIDTH), .DEPTH(COUNT)) values (
        .clk(clk), .write(take), .write_address(index), .write_data(in_value),
        .read_address(index), .read_data(value));

    always @(posedge clk) begin
        {start, playing} <= rst ? 2'b00 : {state == START, reading};
        if (rst) state <= COLLECT;
        else case (state)
            COLLECT: if (take && last) state <= START;
            START:   state <= PLAY;
            PLAY:    if (last) state <= DRAIN;
            DRAIN:   state <= HOLD;
            default: if (give) state <= out_last ? COLLECT : START;
        endcase
    end
endmodule
