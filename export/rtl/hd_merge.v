`include "hd_bits.vh"

// Merges a candidate into a stored prototype: the counters' majority, or a row that is vacated.
// This is rare, so it is built to be small: a bit at a time, and every state lasts four cycles,
// in which the RAMs and the hash settle.
module hd_merge #(
    parameter integer DIM           = 16,  // Bits in a hypervector.
    parameter integer LANES         = 8,   // Bits in a slice.
    parameter integer ROWS          = 2,   // Prototypes in the memory.
    parameter integer SHARE         = -1,  // Of a merge, in 65,536ths; -1 is 1/step, -2 a mask.
    parameter [31:0]  CANDIDATE_KEY = 0,   // The hash key of ties.
    parameter [31:0]  MERGE_KEY     = 0    // The hash key of merge masks.
) (
    input  wire                           clk,           // The clock.
    input  wire                           rst,           // Synchronous reset, active high.
    input  wire                           start,         // Begin. The inputs hold until it is idle.
    output wire                           idle,          // The merge is done.
    input  wire [31:0]                    label,         // The class.
    input  wire [31:0]                    context_key,   // The hash key of the context.
    input  wire                           vacating,      // The candidate is a stored row.
    input  wire                           into_shared,   // The target is a shared slot.
    input  wire [`HD_BITS(ROWS)-1:0]      source_row,    // The row that is vacated.
    input  wire [`HD_BITS(ROWS)-1:0]      target_row,    // The row that is merged into.
    output wire [`HD_BITS(DIM)-1:0]       element,       // The counter to read.
    input  wire [7:0]                     counter,       // That counter, a cycle later.
    output wire [`HD_BITS(ROWS)-1:0]      row,           // The prototype to read or write.
    output wire [`HD_BITS(DIM/LANES)-1:0] slice,         // The slice of that prototype.
    input  wire [LANES-1:0]               stored_bits,   // That slice, a cycle later.
    input  wire [15:0]                    stored_steps,  // The steps in that prototype.
    output wire                           write_bits,    // Store `bits` in that slice.
    output reg  [LANES-1:0]               bits,          // The merged slice.
    output wire                           write_steps,   // Store `steps` for that prototype.
    output wire [15:0]                    steps          // Its new number of steps.
);
    localparam [3:0] IDLE = 0, CHECK = 1, LABEL_TIE = 2, CONTEXT_TIE = 3, LABEL_MASK = 4,
        STEP_MASK = 5, DIVIDE = 6, LOAD = 7, CANDIDATE = 8, TAKE = 9, STORE = 10, BOOK = 11, VACATE = 12;

    reg  [3:0] state;
    wire [1:0] unused_phase;
    wire [4:0] digit;
    wire [`HD_BITS(LANES)-1:0] lane;
    wire tick, last_digit, last_lane, last_slice, unused_last;
    hd_counter #(4) phases (clk, rst || idle, 1'b1, unused_phase, tick);
    hd_counter #(17) digits (clk, rst, tick && state == DIVIDE, digit, last_digit);
    hd_counter #(LANES) lanes (clk, rst, tick && state == TAKE, lane, last_lane);
    hd_counter #(DIM) elements (clk, rst, tick && state == TAKE, element, unused_last);
    hd_counter #(DIM / LANES) slices (clk, rst, tick && state == STORE, slice, last_slice);

    reg  [15:0] step, remainder;
    reg  [16:0] quotient;
    reg  [31:0] tie_key, mask_key, key, value;
    reg         candidate;
    wire [31:0] hashed;
    wire [31:0] index = {{(32 - `HD_BITS(DIM)){1'b0}}, element};
    hd_hash hash (clk, key, value, hashed);
    always @*
        case (state)
            LABEL_TIE:   {key, value} = {CANDIDATE_KEY, label};
            CONTEXT_TIE: {key, value} = {tie_key, context_key};
            LABEL_MASK:  {key, value} = {MERGE_KEY, label};
            STEP_MASK:   {key, value} = {mask_key, 16'd0, step};
            CANDIDATE:   {key, value} = {tie_key, index >> 5};
            default:     {key, value} = {mask_key, index};
        endcase

    assign idle = state == IDLE;
    wire at_source = state == CHECK || state == CANDIDATE || state == VACATE;
    assign row = at_source ? source_row : target_row;
    assign write_bits = tick && state == STORE;
    assign write_steps = tick && (state == BOOK || state == VACATE);
    assign steps = state == BOOK ? step : 16'd0;

    // Long division of 65,536 by the step.
    wire [16:0]    partial = {remainder, digit == 0};
    wire           fits = partial >= {1'b0, step};
    wire           by_step = SHARE == -1 || !into_shared || step == 1;
    wire [16:0]    share = by_step ? quotient : SHARE[16:0];
    wire           by_mask = !by_step && SHARE == -2;
    wire           taken = by_mask ? !element[0] : {1'b0, hashed[31:16]} < share;
    wire           majority = counter == 0 ? hashed[index[4:0]] : counter[7];
    wire [LANES:0] shifted = {taken ? candidate : bits[0], bits};
    wire           unused_bit = shifted[0];

    always @(posedge clk)
        if (rst) state <= IDLE;
        else if (idle) state <= start ? CHECK : IDLE;
        else if (tick) begin
            state <= state + 1'b1;
            case (state)
                CHECK:       if (vacating && stored_steps == 0) state <= IDLE;
                LABEL_TIE:   {tie_key, step, remainder} <= {hashed, stored_steps + 1'b1, 16'd0};
                CONTEXT_TIE: tie_key <= hashed;
                LABEL_MASK, STEP_MASK: mask_key <= hashed;
                DIVIDE: begin
                    remainder <= partial[15:0] - (fits ? step : 16'd0);
                    quotient  <= {quotient[15:0], fits};
                    if (!last_digit) state <= DIVIDE;
                end
                LOAD:      bits <= stored_bits;
                CANDIDATE: candidate <= vacating ? stored_bits[lane] : majority;
                TAKE: begin
                    bits <= shifted[LANES:1];
                    if (!last_lane) state <= CANDIDATE;
                end
                STORE:   if (!last_slice) state <= LOAD;
                BOOK:    if (!vacating) state <= IDLE;
                default: state <= IDLE;
            endcase
        end
endmodule
