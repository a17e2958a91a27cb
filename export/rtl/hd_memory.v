`include "hd_bits.vh"

// The associative memory: prototypes in block RAM, and who may use them when.
// A command is taken only while no window is on its way, so the ports never compete.
module hd_memory #(
    parameter integer           DIM             = 16,  // Bits in a hypervector.
    parameter integer           LANES           = 8,   // Bits in a slice.
    parameter integer           CLASSES         = 2,   // Gestures that there is room for.
    parameter integer           SLOTS           = 1,   // Prototypes of a class; the last is shared.
    parameter                   PROTOTYPE_IMAGE = "",  // The prototypes, by row and slice.
    parameter                   STEP_IMAGE      = "",  // The steps in each; 0 if it is empty.
    parameter [0:0]             LEARNING        = 1,   // Whether it can be taught.
    parameter integer           CONTEXTS        = 2,   // Contexts that there is room for.
    parameter integer           KNOWN           = 1,   // Contexts learned before export.
    parameter [32*CONTEXTS-1:0] CONTEXT_KEYS    = 0,   // Each context's hash key.
    parameter [16*SLOTS-1:0]    HELD            = 0,   // The context in each slot, or all ones.
    parameter [8*CONTEXTS-1:0]  PLACEMENTS      = 0,   // The slot for each context to arrive.
    parameter integer           SHARE           = -1,  // Of a merge, in 65,536ths; -1 is 1/step, -2 a mask.
    parameter [31:0]            CANDIDATE_KEY   = 0,   // The hash key of ties.
    parameter [31:0]            MERGE_KEY       = 0    // The hash key of merge masks.
) (
    input  wire                               clk,                // The clock.
    input  wire                               rst,                // Synchronous reset, active high.
    output wire                               idle,               // Nothing is on its way through.
    output wire                               commanded,          // A command is still being carried out.
    output wire                               lesson_begins,      // A lesson begins in this cycle.
    input  wire [`HD_BITS(CONTEXTS)-1:0]      context_index,      // The present context.
    input  wire                               in_valid,           // The input is offered.
    output wire                               in_ready,           // The input is taken, if it is offered.
    input  wire [LANES-1:0]                   in_slice,           // The next slice of a hypervector.
    output wire                               decision_valid,     // A decision is offered.
    input  wire                               decision_ready,     // The decision is taken, if it is offered.
    output wire [`HD_BITS(CLASSES)-1:0]       decision_label,     // The nearest class.
    output wire [`HD_BITS(DIM+2)-1:0]         decision_distance,  // Its distance.
    output wire [`HD_BITS(DIM+2)-1:0]         decision_margin,    // How much further the runner-up is.
    input  wire                               command,            // A command is taken in this cycle.
    input  wire [1:0]                         command_op,         // TRAIN, COMMIT, READ or WRITE.
    input  wire [`HD_BITS(CLASSES*SLOTS)-1:0] command_row,        // The prototype; to train, the label.
    input  wire [`HD_BITS(DIM/LANES)-1:0]     command_slice,      // The slice to read or write.
    input  wire [LANES-1:0]                   command_data,       // The bits to write.
    output reg                                read_valid,         // The answer to a read is offered.
    input  wire                               read_ready,         // The answer is taken, if it is offered.
    output wire [LANES-1:0]                   read_data           // The bits that were read.
);
    localparam [1:0] TRAIN = 0, COMMIT = 1, READ = 2, WRITE = 3;
    localparam integer ROWS = CLASSES * SLOTS, ROW = `HD_BITS(ROWS), SLICE = `HD_BITS(DIM / LANES);

    wire             search_ready, counters_ready, learner_idle, training;
    wire [ROW-1:0]   search_row, learner_row;
    wire [SLICE-1:0] search_slice, learner_slice;
    wire             learner_writes_bits, learner_writes_steps;
    wire [LANES-1:0] learner_bits;
    wire [15:0]      learner_steps, stored_steps;

    assign commanded = !learner_idle || read_valid;
    assign idle = search_ready && counters_ready && !commanded;
    assign in_ready = training ? counters_ready : search_ready;

    // A read holds its address until it is taken. A write marks the row as filled, a cycle later.
    reg  [ROW+SLICE-1:0] held_address;
    reg                  written;
    wire                 writes = command && command_op == WRITE;
    wire [ROW+SLICE-1:0] address = command ? {command_row, command_slice}
                                 : read_valid ? held_address
                                 : learner_idle ? {search_row, search_slice} : {learner_row, learner_slice};
    always @(posedge clk) begin
        if (command) held_address <= address;
        written    <= writes;
        read_valid <= !rst && ((command && command_op == READ) || (read_valid && !read_ready));
    end

    hd_ram #(LANES, ROWS << SLICE, PROTOTYPE_IMAGE) prototypes (
        .clk(clk), .write(writes || learner_writes_bits), .write_address(address[`HD_BITS(ROWS<<SLICE)-1:0]),
        .write_data(writes ? command_data : learner_bits),
        .read_address(address[`HD_BITS(ROWS<<SLICE)-1:0]), .read_data(read_data));
    hd_ram #(16, ROWS, STEP_IMAGE) steps (
        .clk(clk), .write((written && stored_steps == 0) || learner_writes_steps),
        .write_address(written ? held_address[SLICE+:ROW] : learner_row),
        .write_data(written ? 16'd1 : learner_steps), .read_address(address[SLICE+:ROW]),
        .read_data(stored_steps));

    hd_search #(DIM, LANES, CLASSES, SLOTS) search (
        .clk(clk), .rst(rst), .in_valid(in_valid && !training), .in_ready(search_ready),
        .in_slice(in_slice), .row(search_row), .slice(search_slice), .prototype(read_data),
        .filled(stored_steps != 0), .out_valid(decision_valid), .out_ready(decision_ready),
        .out_label(decision_label), .out_distance(decision_distance), .out_margin(decision_margin));

    generate
        if (LEARNING) begin : learning
            localparam integer LABEL = `HD_BITS(CLASSES);
            reg                          active;
            reg [LABEL-1:0]              label;
            reg [`HD_BITS(CONTEXTS)-1:0] taught_context;
            wire [`HD_BITS(DIM)-1:0]     element;
            wire [7:0]                   counter;
            wire                         empty;
            wire begins = command && command_op == TRAIN && {1'b0, command_row} < CLASSES[ROW:0];
            wire ends = command && command_op == COMMIT;
            assign {training, lesson_begins} = {active, begins};
            always @(posedge clk) begin
                active <= !rst && (begins || (active && !ends));
                if (begins) {label, taught_context} <= {command_row[LABEL-1:0], context_index};
            end

            hd_counters #(DIM, LANES) counters (
                .clk(clk), .clear(rst || begins), .empty(empty), .in_valid(in_valid && active),
                .in_ready(counters_ready), .in_slice(in_slice), .address(element), .counter(counter));
            hd_learner #(
                DIM, LANES, CLASSES, SLOTS, CONTEXTS, KNOWN, CONTEXT_KEYS, HELD, PLACEMENTS, SHARE,
                CANDIDATE_KEY, MERGE_KEY
            ) learner (
                .clk(clk), .rst(rst), .start(ends && active && !empty), .idle(learner_idle),
                .label(label), .context_index(taught_context), .element(element), .counter(counter),
                .row(learner_row), .slice(learner_slice), .stored_bits(read_data),
                .stored_steps(stored_steps), .write_bits(learner_writes_bits), .bits(learner_bits),
                .write_steps(learner_writes_steps), .steps(learner_steps));
        end else begin : frozen
            wire unused = &context_index;
            assign {counters_ready, learner_idle} = 2'b11;
            assign {training, learner_row, learner_slice, learner_bits, learner_steps} = 0;
            assign {lesson_begins, learner_writes_bits, learner_writes_steps} = 0;
        end
    endgenerate
endmodule
