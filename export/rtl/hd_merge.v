`include "hd_bits.vh"

// Superimposes a candidate on a stored prototype: the counters' majority, or a row that is vacated.
// This is rare, so it is built to be small: a bit at a time, and every state lasts four cycles,
// in which the RAMs and the hash settle.
module hd_merge #(
    parameter integer DIM           = 16,  // Bits in a hypervector.
    parameter integer LANES         = 8,   // Bits in a slice.
    parameter integer SHARE         = -1,  // Of a merge, in 65,536ths; -1 is 1/step, -2 a mask.
    parameter integer SUMS          = 0,   // The shared slot merges (0), or adds up prototypes (1) or examples (2).
    parameter integer STEPS_AT      = 0,   // Where the book has each row's steps.
    parameter integer EXAMPLES_AT   = 0,   // Where it has each row's windows.
    parameter integer SUMS_AT       = 0,   // Where it has the shared sums, two to a word.
    parameter [31:0]  CANDIDATE_KEY = 0,   // The hash key of ties in the counters.
    parameter [31:0]  SHARED_KEY    = 0,   // The hash key of ties in the shared sums.
    parameter [31:0]  MERGE_KEY     = 0    // The hash key of merge masks.
) (
    input  wire                           clk,           // The clock.
    input  wire                           rst,           // Synchronous reset, active high.
    input  wire                           start,         // Begin. The inputs hold until it is idle.
    output wire                           idle,          // The merge is done.
    input  wire [31:0]                    label,         // The class.
    input  wire [31:0]                    context_key,   // The number of the context.
    input  wire [31:0]                    examples,      // The windows of the lesson.
    input  wire                           vacating,      // The candidate is a stored row.
    input  wire                           into_shared,   // The target is a shared slot.
    input  wire [31:0]                    source_row,    // The row that is vacated.
    input  wire [31:0]                    target_row,    // The row that is merged into.
    output wire [`HD_BITS(DIM)-1:0]       element,       // The counter to read.
    input  wire [7:0]                     counter,       // That counter, a cycle later.
    output wire [31:0]                    row,           // The prototype to read or write.
    output wire [`HD_BITS(DIM/LANES)-1:0] slice,         // The slice of that prototype.
    output wire [`HD_BITS(LANES)-1:0]     lane,          // The bit of that slice.
    input  wire                           stored_bit,    // That bit, a cycle later.
    output wire [3:0]                     shifter,       // The controls of hd_shifter.
    output reg  [63:0]                    hash_input,    // A key and a value.
    input  wire [31:0]                    hashed,        // Their hash, two cycles later.
    output reg  [31:0]                    book_address,  // The word of the book to read or write.
    input  wire [31:0]                    book_word,     // That word, a cycle later.
    output wire                           book_write,    // Store a word there.
    output reg  [31:0]                    book_data      // The word to store.
);
    localparam [3:0] IDLE = 0, CHECK = 1, WEIGH = 2, LABEL_TIE = 3, CONTEXT_TIE = 4, LABEL_MASK = 5,
        STEP_MASK = 6, DIVIDE = 7, CANDIDATE = 8, TAKE = 9, STORE = 10, CLEAR = 11, BOOK_STEPS = 12,
        BOOK_EXAMPLES = 13, FREE_STEPS = 14, FREE_EXAMPLES = 15;
    localparam integer PAIRS = 16 * ((DIM + 31) / 32);

    reg  [3:0] state;
    wire [1:0] unused_phase;
    wire tick, last_lane, last_slice, unused_last;
    wire next_slice = tick && state == (vacating ? CLEAR : STORE);
    hd_counter #(4) phases (clk, rst || idle, 1'b1, unused_phase, tick);
    hd_counter #(LANES) lanes (clk, rst, tick && state == TAKE, lane, last_lane);
    hd_counter #(DIM) elements (clk, rst, tick && state == TAKE, element, unused_last);
    hd_counter #(DIM / LANES) slices (clk, rst, next_slice, slice, last_slice);

    reg  [15:0] step;
    reg  [31:0] tie_key, mask_key, added;
    reg         candidate;
    wire [31:0] index = {{(32 - `HD_BITS(DIM)){1'b0}}, element};
    wire        sums_up = SUMS != 0 && into_shared;
    always @*
        case (state)
            LABEL_TIE:   hash_input = {CANDIDATE_KEY, label};
            CONTEXT_TIE: hash_input = {tie_key, context_key};
            LABEL_MASK:  hash_input = {sums_up ? SHARED_KEY : MERGE_KEY, label};
            STEP_MASK:   hash_input = {mask_key, 16'd0, step};
            CANDIDATE:   hash_input = {tie_key, index >> 5};
            default:     hash_input = {mask_key, sums_up ? index >> 5 : index};
        endcase

    wire [16:0] one_in_step;
    wire        divided;
    hd_divide #(17, 16) share_by_step (clk, tick && state == STEP_MASK, 17'h10000, step, divided, one_in_step);
    wire        by_step = SHARE == -1 || !into_shared || step == 1;
    wire [16:0] share = by_step ? one_in_step : SHARE[16:0];
    wire        taken = !by_step && SHARE == -2 ? !element[0] : {1'b0, hashed[31:16]} < share;
    wire        random_bit = hashed[index[4:0]];

    // A separate slot keeps bits alone, so they stand in for each of its examples.
    wire        [16:0] weight = SUMS == 1 ? 17'd1 : |added[31:15] ? 17'd32767 : added[16:0];
    wire        [16:0] term = SUMS == 2 && !vacating ? {{9{counter[7]}}, counter} : candidate ? -weight : weight;
    wire        [15:0] old_sum = element[0] ? book_word[31:16] : book_word[15:0];
    wire signed [16:0] exact = {old_sum[15], old_sum} + term;
    wire        [15:0] sum = exact > 32767 ? 16'd32767 : exact < -32767 ? -16'd32767 : exact[15:0];
    wire               summed_bit = sum == 0 ? random_bit : sum[15];

    wire at_source = state == CANDIDATE || state == CLEAR;
    wire new_bit = sums_up ? summed_bit : taken ? candidate : stored_bit;
    wire writes = state == STORE || state == CLEAR;
    assign {idle, row} = {state == IDLE, at_source ? source_row : target_row};
    assign shifter = tick ? {state == STORE, state == TAKE, new_bit, writes} : 4'd0;

    assign book_write = tick && (state >= BOOK_STEPS || (state == TAKE && sums_up));
    always @* begin
        case (state)
            CHECK, FREE_STEPS:     book_address = STEPS_AT + source_row;
            WEIGH, FREE_EXAMPLES:  book_address = EXAMPLES_AT + source_row;
            BOOK_EXAMPLES:         book_address = EXAMPLES_AT + target_row;
            default:               book_address = STEPS_AT + target_row;
        endcase
        case (state)
            BOOK_STEPS:    book_data = {16'd0, step};
            BOOK_EXAMPLES: book_data = book_word + added;
            default:       book_data = 0;
        endcase
        if (SUMS != 0 && state == TAKE) begin
            book_address = SUMS_AT + label * PAIRS + (index >> 1);
            book_data = element[0] ? {sum, book_word[15:0]} : {book_word[31:16], sum};
        end
    end

    always @(posedge clk)
        if (rst) state <= IDLE;
        else if (idle) state <= start ? CHECK : IDLE;
        else if (tick) begin
            state <= state + 1'b1;
            case (state)
                CHECK:         if (vacating && book_word == 0) state <= IDLE;
                WEIGH:         added <= vacating ? book_word : examples;
                LABEL_TIE:     {tie_key, step} <= {hashed, book_word[15:0] + 1'b1};
                CONTEXT_TIE:   tie_key <= hashed;
                LABEL_MASK:    mask_key <= hashed;
                STEP_MASK:     if (!sums_up) mask_key <= hashed;
                DIVIDE:        if (!divided) state <= DIVIDE;
                CANDIDATE:     candidate <= vacating ? stored_bit : counter == 0 ? random_bit : counter[7];
                TAKE:          if (!last_lane) state <= CANDIDATE;
                STORE, CLEAR:  if (next_slice) state <= last_slice ? BOOK_STEPS : CANDIDATE;
                BOOK_EXAMPLES: if (!vacating) state <= IDLE;
                FREE_EXAMPLES: state <= IDLE;
                default:       ;
            endcase
        end
endmodule
