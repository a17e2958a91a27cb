`include "hd_bits.vh"

// The level of each axis of the accelerometer, for its mean over the window that each segment ends.
// A reading is taken with each sample's first code. All numbers are raised by 32,768, to be unsigned.
module hd_tilt #(
    parameter integer         CHANNELS   = 2,   // Channels in a sample.
    parameter integer         SEGMENT    = 50,  // Samples in a segment.
    parameter integer         NGRAM      = 5,   // Segments in a window.
    parameter integer         LEVELS     = 8,   // Levels of an axis.
    parameter [32*LEVELS-1:0] THRESHOLDS = 0    // The least sum of a window's means for each level.
) (
    input  wire                          clk,         // The clock.
    input  wire                          rst,         // Synchronous reset, active high.
    output wire                          idle,        // It may be given a code.
    input  wire                          code_taken,  // A code enters the front end in this cycle.
    input  wire [47:0]                   accel,       // The signed readings of z, y and x.
    output reg                           out_valid,   // A segment's levels are offered.
    input  wire                          out_ready,   // They are taken, if they are offered.
    output reg  [3*`HD_BITS(LEVELS)-1:0] out_levels   // Those of z, y and x.
);
    localparam integer SUM = 16 + `HD_BITS(SEGMENT), TOTAL = 17 + `HD_BITS(NGRAM), LEVEL = `HD_BITS(LEVELS);
    localparam [1:0] ADD = 0, START = 1, DIVIDE = 2, WINDOW = 3;
    reg [1:0] state;

    wire [`HD_BITS(CHANNELS)-1:0] channel;
    wire [`HD_BITS(SEGMENT)-1:0]  unused_position;
    wire [1:0]                    unused_axis;
    wire                          unused_last, last_position, last_axis, divided, mean_ready, total_valid;
    wire                          reads = code_taken && channel == 0, begins = state == START && !out_valid;
    hd_counter #(CHANNELS) channels (clk, rst, code_taken, channel, unused_last);
    hd_counter #(SEGMENT) positions (clk, rst, reads, unused_position, last_position);
    hd_counter #(3) axes (clk, rst, total_valid, unused_axis, last_axis);

    reg  [3*SUM-1:0] sums;
    wire [SUM-1:0]   mean;
    wire [TOTAL-1:0] total;
    wire [16:0]      unused_mean;
    wire             unused_whole;
    wire             unused = &mean;
    hd_divide #(SUM, SUM - 15) by_samples (clk, begins, sums[SUM-1:0], SEGMENT[SUM-16:0], divided, mean);
    hd_running_sum #(.WIDTH(17), .CHANNELS(3), .LENGTH(NGRAM)) window (
        .clk(clk), .rst(rst), .in_valid(state == DIVIDE && divided), .in_ready(mean_ready),
        .in_value({1'b0, mean[15:0]}), .out_valid(total_valid), .out_ready(1'b1),
        .out_value(unused_mean), .out_sum(total), .out_whole(unused_whole));

    reg [LEVEL-1:0] level;
    integer         each, axis;
    always @* begin
        level = 0;
        for (each = 1; each < LEVELS; each = each + 1)
            if (total >= THRESHOLDS[32*each+:TOTAL]) level = each[LEVEL-1:0];
    end

    assign idle = state == ADD;
    always @(posedge clk) begin
        out_valid <= !rst && ((total_valid && last_axis) || (out_valid && !out_ready));
        if (total_valid) out_levels <= {level, out_levels[3*LEVEL-1:LEVEL]};
        if (rst) sums <= 0;
        else if (begins) sums <= sums >> SUM;
        else if (reads)
            for (axis = 0; axis < 3; axis = axis + 1)
                sums[SUM*axis+:SUM] <= sums[SUM*axis+:SUM] + {{(SUM - 16){1'b0}}, accel[16*axis+:16] ^ 16'h8000};
        if (rst) state <= ADD;
        else case (state)
            ADD:     if (reads && last_position) state <= START;
            START:   if (begins) state <= DIVIDE;
            DIVIDE:  if (divided && mean_ready) state <= WINDOW;
            default: if (total_valid) state <= last_axis ? ADD : START;
        endcase
    end
endmodule
