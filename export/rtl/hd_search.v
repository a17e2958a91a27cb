`include "hd_bits.vh"

// Compares each slice with every prototype while the next is encoded, one prototype a cycle.
// A tie goes to the lowest class, and the runner-up is the nearest other class.
module hd_search #(
    parameter integer DIM     = 16,  // Bits in a hypervector.
    parameter integer LANES   = 8,   // Bits in a slice.
    parameter integer CLASSES = 2,   // Gestures that there is room for.
    parameter integer SLOTS   = 1    // Prototypes of a class; the last is shared.
) (
    input  wire                               clk,             // The clock.
    input  wire                               rst,             // Synchronous reset, active high.
    input  wire                               in_valid,        // The input is offered.
    output wire                               in_ready,        // The input is taken, if it is offered.
    input  wire [LANES-1:0]                   in_slice,        // The next slice of a hypervector.
    output wire [`HD_BITS(CLASSES*SLOTS)-1:0] row,             // The prototype to read.
    output wire [`HD_BITS(DIM/LANES)-1:0]     slice,           // The slice of that prototype.
    input  wire [LANES-1:0]                   prototype,       // That slice, a cycle later.
    input  wire                               filled,          // That prototype is not empty.
    output wire                               class_valid,     // The next class's distance is given.
    output wire [`HD_BITS(DIM+2)-1:0]         class_distance,  // That of its nearest prototype, or over DIM.
    output reg                                out_valid,       // The output is offered.
    input  wire                               out_ready,       // The output is taken, if it is offered.
    output reg                                out_found,       // There is any prototype.
    output reg  [`HD_BITS(CLASSES)-1:0]       out_label,       // The nearest class.
    output reg  [`HD_BITS(DIM+2)-1:0]         out_distance,    // Its distance, in bits.
    output wire [`HD_BITS(DIM+2)-1:0]         out_margin       // How much further the runner-up is.
);
    localparam integer ROWS = CLASSES * SLOTS, LABEL = `HD_BITS(CLASSES), SUM = `HD_BITS(DIM + 2);
    localparam [SUM-1:0] FARTHEST = DIM[SUM-1:0];

    // Three stages: read, count and add, compare.
    reg  reading, adding, comparing, busy;
    wire take = in_valid && in_ready;
    assign in_ready = !busy && !out_valid;

    wire [`HD_BITS(SLOTS)-1:0] unused_slot;
    wire [LABEL-1:0]           label;
    wire                       last_row, last_slot, last_slice, unused_last;
    wire                       done = comparing && !adding;
    hd_counter #(ROWS) rows (clk, rst, reading, row, last_row);
    hd_counter #(SLOTS) slots (clk, rst, comparing, unused_slot, last_slot);
    hd_counter #(CLASSES) labels (clk, rst, comparing && last_slot, label, unused_last);
    hd_counter #(DIM / LANES) slices (clk, rst, done, slice, last_slice);

    reg  [LANES-1:0]          query;
    reg  [`HD_BITS(ROWS)-1:0] adding_row, comparing_row;
    reg  [SUM-1:0]            distance, runner_up;
    reg                       counts;
    wire [SUM-1:0]            so_far, differing;
    hd_count_bits #(LANES, SUM) popcount (query ^ prototype, differing);
    hd_ram #(.WIDTH(SUM), .DEPTH(ROWS)) distances (
        .clk(clk), .write(comparing), .write_address(comparing_row), .write_data(distance),
        .read_address(row), .read_data(so_far));

    reg  [SUM-1:0] of_earlier_slots;
    assign class_valid = comparing && last_slot && last_slice;
    assign class_distance = counts && distance < of_earlier_slots ? distance : of_earlier_slots;
    always @(posedge clk) of_earlier_slots <= comparing && !last_slot ? class_distance : FARTHEST + 1'b1;

    wire           nearer = !out_found || distance < out_distance;
    wire [SUM-1:0] rival = nearer ? out_distance : distance;
    assign out_margin = runner_up - out_distance;

    always @(posedge clk) begin
        reading   <= !rst && (take || (reading && !last_row));
        adding    <= !rst && reading;
        comparing <= !rst && adding;
        busy      <= !rst && (take || (busy && !done));
        out_valid <= !rst && ((done && last_slice) || (out_valid && !out_ready));
        {adding_row, comparing_row} <= {row, adding_row};
        distance <= (slice == 0 ? {SUM{1'b0}} : so_far) + differing;
        counts   <= filled;
        if (take) begin
            query <= in_slice;
            {out_found, out_label, out_distance, runner_up} <= {1'b0, {LABEL{1'b0}}, FARTHEST, FARTHEST};
        end else if (comparing && counts) begin
            if (nearer) {out_found, out_label, out_distance} <= {1'b1, label, distance};
            if (label != out_label && rival < runner_up) runner_up <= rival;
        end
    end
endmodule
