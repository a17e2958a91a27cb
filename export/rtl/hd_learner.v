`include "hd_bits.vh"

// Ends a training step: finds the context's slot, vacates it if need be, and merges the candidate in.
module hd_learner #(
    parameter integer           DIM           = 16,  // Bits in a hypervector.
    parameter integer           LANES         = 8,   // Bits in a slice.
    parameter integer           CLASSES       = 2,   // Gestures that there is room for.
    parameter integer           SLOTS         = 1,   // Prototypes of a class; the last is shared.
    parameter integer           CONTEXTS      = 2,   // Contexts that there is room for.
    parameter integer           KNOWN         = 1,   // Contexts learned before export.
    parameter [32*CONTEXTS-1:0] CONTEXT_KEYS  = 0,   // Each context's hash key.
    parameter [16*SLOTS-1:0]    HELD          = 0,   // The context in each slot, or all ones.
    parameter [8*CONTEXTS-1:0]  PLACEMENTS    = 0,   // The slot for each context to arrive.
    parameter integer           SHARE         = -1,  // Of a merge, in 65,536ths; -1 is 1/step, -2 a mask.
    parameter [31:0]            CANDIDATE_KEY = 0,   // The hash key of ties.
    parameter [31:0]            MERGE_KEY     = 0    // The hash key of merge masks.
) (
    input  wire                               clk,            // The clock.
    input  wire                               rst,            // Synchronous reset, active high.
    input  wire                               start,          // Begin; the counters hold the candidate.
    output wire                               idle,           // The step is stored.
    input  wire [`HD_BITS(CLASSES)-1:0]       label,          // The class that was taught.
    input  wire [`HD_BITS(CONTEXTS)-1:0]      context_index,  // The context that it was taught in.
    output wire [`HD_BITS(DIM)-1:0]           element,        // The counter to read.
    input  wire [7:0]                         counter,        // That counter, a cycle later.
    output wire [`HD_BITS(CLASSES*SLOTS)-1:0] row,            // The prototype to read or write.
    output wire [`HD_BITS(DIM/LANES)-1:0]     slice,          // The slice of that prototype.
    input  wire [LANES-1:0]                   stored_bits,    // That slice, a cycle later.
    input  wire [15:0]                        stored_steps,   // The steps in that prototype.
    output wire                               write_bits,     // Store `bits` in that slice.
    output wire [LANES-1:0]                   bits,           // The merged slice.
    output wire                               write_steps,    // Store `steps` for that prototype.
    output wire [15:0]                        steps           // Its new number of steps.
);
    localparam integer LABEL = `HD_BITS(CLASSES), SLOT = `HD_BITS(SLOTS), ROW = `HD_BITS(CLASSES * SLOTS);
    localparam [1:0] IDLE = 0, START = 1, WAIT = 2;

    reg  [1:0]       state;
    reg              vacating;
    reg  [SLOT-1:0]  slot;
    wire [SLOT-1:0]  found;
    wire [LABEL-1:0] leaving;
    wire             evicts, last_leaving, merge_idle;
    wire             merged = state == WAIT && merge_idle;
    assign idle = state == IDLE;
    hd_slots #(SLOTS, CONTEXTS, KNOWN, HELD, PLACEMENTS) slots (clk, context_index, start, found, evicts);
    hd_counter #(CLASSES) labels (clk, rst, merged && vacating, leaving, last_leaving);

    wire [31:0] merged_label = {{(32 - LABEL){1'b0}}, vacating ? leaving : label};
    wire [31:0] wide_slot = {{(32 - SLOT){1'b0}}, slot};
    wire [31:0] slot_row = merged_label * SLOTS + wide_slot;
    wire [31:0] shared_row = merged_label * SLOTS + SLOTS - 1;
    wire        unused = &{slot_row, shared_row};

    hd_merge #(DIM, LANES, CLASSES * SLOTS, SHARE, CANDIDATE_KEY, MERGE_KEY) merge (
        .clk(clk), .rst(rst), .start(state == START), .idle(merge_idle), .label(merged_label),
        .context_key(CONTEXT_KEYS[32*context_index+:32]), .vacating(vacating),
        .into_shared(vacating || wide_slot == SLOTS - 1), .source_row(slot_row[ROW-1:0]),
        .target_row(vacating ? shared_row[ROW-1:0] : slot_row[ROW-1:0]), .element(element),
        .counter(counter), .row(row), .slice(slice), .stored_bits(stored_bits),
        .stored_steps(stored_steps), .write_bits(write_bits), .bits(bits),
        .write_steps(write_steps), .steps(steps));

    always @(posedge clk)
        if (rst) state <= IDLE;
        else if (start) {state, slot, vacating} <= {START, found, evicts};
        else if (state == START) state <= WAIT;
        else if (merged) {state, vacating} <= {vacating ? START : IDLE, vacating && !last_leaving};
endmodule
