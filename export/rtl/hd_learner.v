`include "hd_bits.vh"

// Ends a lesson: has its context placed, vacates that slot if need be, and merges the candidate in.
module hd_learner #(
    parameter integer CLASSES = 2,  // Gestures that there is room for.
    parameter integer SLOTS   = 1   // Prototypes of a class; the last is shared.
) (
    input  wire                         clk,           // The clock.
    input  wire                         rst,           // Synchronous reset, active high.
    input  wire                         start,         // Begin; the context is being placed.
    output wire                         idle,          // The lesson is stored.
    input  wire [`HD_BITS(CLASSES)-1:0] label,         // The class that was taught.
    input  wire                         placed,        // The next three inputs are valid.
    input  wire [`HD_BITS(SLOTS)-1:0]   slot,          // The context's slot.
    input  wire                         evicts,        // That slot must be vacated first.
    input  wire                         is_full,       // There is no room for the context.
    output wire                         merge_start,   // Begin a merge, as the next five say.
    output wire [31:0]                  merged_label,  // Its class.
    output reg                          vacating,      // Its candidate is a stored row.
    output wire                         into_shared,   // Its target is a shared slot.
    output wire [31:0]                  source_row,    // The row that is vacated.
    output wire [31:0]                  target_row,    // The row that is merged into.
    input  wire                         merge_idle,    // The merge is done.
    output wire                         stored         // The last merge ends in this cycle.
);
    localparam integer LABEL = `HD_BITS(CLASSES), SLOT = `HD_BITS(SLOTS);
    localparam [1:0] IDLE = 0, PLACE = 1, START = 2, WAIT = 3;

    reg  [1:0]       state;
    wire [LABEL-1:0] leaving;
    wire             last_leaving;
    wire             merged = state == WAIT && merge_idle;
    hd_counter #(CLASSES) labels (clk, rst, merged && vacating, leaving, last_leaving);

    wire [31:0] wide_slot = {{(32 - SLOT){1'b0}}, slot};
    assign {idle, merge_start, stored} = {state == IDLE, state == START, merged && !vacating};
    assign merged_label = {{(32 - LABEL){1'b0}}, vacating ? leaving : label};
    assign into_shared = vacating || wide_slot == SLOTS - 1;
    assign source_row = merged_label * SLOTS + wide_slot;
    assign target_row = merged_label * SLOTS + (vacating ? SLOTS - 1 : wide_slot);

    always @(posedge clk)
        if (rst) state <= IDLE;
        else case (state)
            IDLE:    if (start) state <= PLACE;
            PLACE:   if (placed) {state, vacating} <= {is_full ? IDLE : START, evicts};
            START:   state <= WAIT;
            default: if (merged) {state, vacating} <= {vacating ? START : IDLE, vacating && !last_leaving};
        endcase
endmodule
