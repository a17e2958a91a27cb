`include "hd_bits.vh"

// Ends a training step: finds the context's slot, vacates it if need be, and merges the candidate in.
module hd_learner #(
    parameter integer           DIM           = 16,
    parameter integer           LANES         = 8,
    parameter integer           CLASSES       = 2,
    parameter integer           SLOTS         = 1,
    parameter integer           CONTEXTS      = 2,
    parameter integer           KNOWN         = 1,
    parameter [32*CONTEXTS-1:0] CONTEXT_KEYS  = 0,
    parameter [16*SLOTS-1:0]    HELD          = 0,
    parameter [8*CONTEXTS-1:0]  PLACEMENTS    = 0,
    parameter integer           SHARE         = -1,
    parameter [31:0]            CANDIDATE_KEY = 0,
    parameter [31:0]            MERGE_KEY     = 0
) (
    input  wire                               clk,
    input  wire                               rst,
    input  wire                               start,
    output wire                               idle,
    input  wire [`HD_BITS(CLASSES)-1:0]       label,
    input  wire [`HD_BITS(CONTEXTS)-1:0]      context_index,
    output wire [`HD_BITS(DIM)-1:0]           element,
    input  wire [7:0]                         counter,
    output wire [`HD_BITS(CLASSES*SLOTS)-1:0] row,
    output wire [`HD_BITS(DIM/LANES)-1:0]     slice,
    input  wire [LANES-1:0]                   stored_bits,
    input  wire [15:0]                        stored_steps,
    output wire                               write_bits,
    output wire [LANES-1:0]                   bits,
    output wire                               write_steps,
    output wire [15:0]                        steps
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

    wire [31:0] own_label = {{(32 - LABEL){1'b0}}, vacating ? leaving : label};
    wire [31:0] own_slot = {{(32 - SLOT){1'b0}}, slot};
    wire [31:0] own_row = own_label * SLOTS + own_slot, shared_row = own_label * SLOTS + SLOTS - 1;
    wire        unused = &{own_row, shared_row};

    hd_merge #(DIM, LANES, CLASSES * SLOTS, SHARE, CANDIDATE_KEY, MERGE_KEY) merge (
        .clk(clk), .rst(rst), .start(state == START), .idle(merge_idle), .label(own_label),
        .context_key(CONTEXT_KEYS[32*context_index+:32]), .vacating(vacating),
        .into_shared(vacating || own_slot == SLOTS - 1), .source_row(own_row[ROW-1:0]),
        .target_row(vacating ? shared_row[ROW-1:0] : own_row[ROW-1:0]), .element(element),
        .counter(counter), .row(row), .slice(slice), .stored_bits(stored_bits),
        .stored_steps(stored_steps), .write_bits(write_bits), .bits(bits),
        .write_steps(write_steps), .steps(steps));

    always @(posedge clk)
        if (rst) state <= IDLE;
        else if (start) {state, slot, vacating} <= {START, found, evicts};
        else if (state == START) state <= WAIT;
        else if (merged) {state, vacating} <= {vacating ? START : IDLE, vacating && !last_leaving};
endmodule
