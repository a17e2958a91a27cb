`include "hd_bits.vh"

// How hard a gesture is made: the length of the window's levels along its class's own pattern,
// from 0 at rest to 1,024 at its peaks in training. A level is a kept channel's first feature.
module hd_strength #(
    parameter integer          FEATURE_BITS = 6,  // Bits in a feature.
    parameter integer          KEPT         = 2,  // Levels in a segment.
    parameter integer          NGRAM        = 5,  // Segments in a window.
    parameter integer          CLASSES      = 2,  // Gestures that there is room for.
    parameter [48*CLASSES-1:0] BOTTOMS      = 0,  // Each class's length at rest.
    parameter [48*CLASSES-1:0] SPANS        = 0,  // How much longer its peaks are; 0 if that is unknown.
    parameter                  IMAGE        = ""  // The patterns, by class and channel.
) (
    input  wire                         clk,       // The clock.
    input  wire                         rst,       // Synchronous reset, active high.
    input  wire                         in_valid,  // A segment's next level is offered.
    output wire                         in_ready,  // It is taken, if it is offered.
    input  wire [FEATURE_BITS-1:0]      in_level,  // That level.
    input  wire                         start,     // Measure the latest window.
    input  wire [`HD_BITS(CLASSES)-1:0] label,     // Its class, which holds until it is idle.
    output wire                         idle,      // The strength is valid.
    output wire [11:0]                  strength   // Signed; -1 if the class has no measure.
);
    localparam integer LEVEL = FEATURE_BITS + 1 + `HD_BITS(NGRAM), PLACE = `HD_BITS(KEPT);
    localparam integer SUM = LEVEL + 10 + PLACE, LABEL = `HD_BITS(CLASSES);
    localparam [2:0] IDLE = 0, FETCH = 1, ADD = 2, START = 3, DIVIDE = 4;
    reg [2:0] state;

    wire [LEVEL-1:0]      window_level, level;
    wire [FEATURE_BITS:0] unused_level;
    wire [PLACE-1:0]      written, read;
    wire                  summed, unused_whole, unused_last, last;
    hd_running_sum #(.WIDTH(FEATURE_BITS + 1), .CHANNELS(KEPT), .LENGTH(NGRAM)) window (
        .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready), .in_value({1'b0, in_level}),
        .out_valid(summed), .out_ready(1'b1), .out_value(unused_level), .out_sum(window_level),
        .out_whole(unused_whole));
    hd_counter #(KEPT) writes (clk, rst, summed, written, unused_last);
    hd_counter #(KEPT) reads (clk, rst, state == ADD, read, last);
    hd_ram #(.WIDTH(LEVEL), .DEPTH(KEPT)) levels (
        .clk(clk), .write(summed), .write_address(written), .write_data(window_level),
        .read_address(read), .read_data(level));

    wire [9:0] weight;
    hd_rom #(10, 1 << (LABEL + PLACE), IMAGE) patterns (clk, {label, read}, weight);

    reg  [SUM-1:0]  effort;
    wire [SUM-1:0]  bottom = BOTTOMS[48*label+:SUM], span = SPANS[48*label+:SUM];
    wire [SUM-1:0]  above_rest = effort > bottom ? effort - bottom : {SUM{1'b0}};
    wire [SUM+9:0]  quotient;
    wire            divided;
    hd_divide #(SUM + 10, SUM) by_span (clk, state == START, {above_rest, 10'd0}, span, divided, quotient);
    assign idle = state == IDLE;
    assign strength = span == 0 ? 12'hFFF : |quotient[SUM+9:10] ? 12'd1024 : {2'b00, quotient[9:0]};

    always @(posedge clk)
        if (rst) state <= IDLE;
        else case (state)
            IDLE:    if (start) {state, effort} <= {FETCH, {SUM{1'b0}}};
            ADD:     {state, effort} <= {last ? START : FETCH, effort + level * weight};
            DIVIDE:  if (divided) state <= IDLE;
            default: state <= state + 1'b1;
        endcase
endmodule
