`include "hd_bits.vh"

// A lesson from its beginning to its end: its windows are counted, and their majority is stored.
module hd_lesson #(
    parameter integer          DIM           = 16,  // Bits in a hypervector.
    parameter integer          LANES         = 8,   // Bits in a slice.
    parameter integer          CLASSES       = 2,   // Gestures that there is room for.
    parameter integer          SLOTS         = 1,   // Prototypes of a class; the last is shared.
    parameter integer          CONTEXTS      = 2,   // Contexts that there is room for.
    parameter [0:0]            LARGE_RAM     = 0,   // Whether the counters lie in hd_large_ram.
    parameter integer          STEPS_AT      = 3,   // Where the book has each row's steps, and then its windows.
    parameter integer          SUMS_AT       = 7,   // Where it has the shared sums.
    parameter integer          PROTECTED     = 0,   // The first so many slots are never vacated.
    parameter [0:0]            OLDEST        = 1,   // Whether the oldest context leaves its slot.
    parameter [8*CONTEXTS-1:0] RANDOM_SLOTS  = 0,   // Otherwise, the slot for each one to arrive.
    parameter integer          SHARE         = -1,  // Of a merge; see hd_merge.
    parameter integer          SUMS          = 0,   // What the shared slot adds up; see hd_merge.
    parameter [31:0]           CANDIDATE_KEY = 0,   // The hash key of ties in the counters.
    parameter [31:0]           SHARED_KEY    = 0,   // The hash key of ties in the shared sums.
    parameter [31:0]           MERGE_KEY     = 0    // The hash key of merge masks.
) (
    input  wire                               clk,           // The clock.
    input  wire                               rst,           // Synchronous reset, active high.
    input  wire                               train,         // Begin a lesson.
    input  wire                               may_train,     // The memory is whole, so that one may begin.
    input  wire                               commit,        // Store it.
    input  wire                               cancel,        // Drop it.
    input  wire [`HD_BITS(CLASSES*SLOTS)-1:0] label,         // The class to train.
    input  wire [31:0]                        context_key,   // The number of its context.
    output wire                               begins,        // A lesson begins in this cycle.
    output reg                                active,        // Windows are counted.
    output wire                               idle,          // Nothing is being stored.
    output wire                               stored,        // Storing ends in this cycle.
    output wire                               failed,        // It could not begin, or had no window or no room.
    output reg  [31:0]                        taught_key,    // The number of the lesson's context.
    output wire [`HD_BITS(CONTEXTS+1)-1:0]    taught_index,  // Its place in the book, once it is stored.
    input  wire                               in_valid,      // The input is offered.
    output wire                               in_ready,      // The input is taken, if it is offered.
    input  wire [LANES-1:0]                   in_slice,      // The next slice of a hypervector.
    output wire [31:0]                        row,           // The prototype to read or write.
    output wire [`HD_BITS(DIM/LANES)-1:0]     slice,         // The slice of that prototype.
    output wire [`HD_BITS(LANES)-1:0]         lane,          // The bit of that slice.
    input  wire                               stored_bit,    // That bit, a cycle later.
    output wire [3:0]                         shifter,       // The controls of hd_shifter.
    output wire [63:0]                        hash_input,    // A key and a value.
    input  wire [31:0]                        hashed,        // Their hash, two cycles later.
    output wire [31:0]                        book_address,  // The word of the book to read or write.
    input  wire [31:0]                        book_word,     // That word, a cycle later.
    output wire                               book_write,    // Store a word there.
    output wire [31:0]                        book_data      // The word to store.
);
    localparam integer ROWS = CLASSES * SLOTS, LABEL = `HD_BITS(CLASSES);

    reg  [LABEL-1:0]         taught_label;
    reg                      was_started, was_refused;
    wire [`HD_BITS(DIM)-1:0] element;
    wire [7:0]               counter;
    wire [23:0]              windows;
    wire                     start = commit && active && windows != 0;
    wire                     placed, evicts, is_full;
    assign begins = train && may_train && !context_key[31] && {1'b0, label} < CLASSES[`HD_BITS(ROWS):0];
    assign failed = was_started ? is_full : was_refused;
    always @(posedge clk) begin
        active <= !rst && (begins || (active && !commit && !cancel));
        if (begins) {taught_label, taught_key} <= {label[LABEL-1:0], context_key};
        if (train || commit) {was_started, was_refused} <= {start, !begins};
    end

    hd_counters #(DIM, LANES, LARGE_RAM) counters (
        .clk(clk), .clear(rst || begins), .windows(windows), .in_valid(in_valid && active),
        .in_ready(in_ready), .in_slice(in_slice), .address(element), .counter(counter));

    wire [`HD_BITS(SLOTS)-1:0] slot;
    wire [64:0]                slots_book, merge_book;
    assign {book_write, book_address, book_data} = placed ? merge_book : slots_book;
    hd_slots #(SLOTS, CONTEXTS, PROTECTED, OLDEST, RANDOM_SLOTS) slots (
        .clk(clk), .rst(rst), .start(start), .idle(placed), .key(taught_key), .index(taught_index),
        .slot(slot), .evicts(evicts), .is_full(is_full), .book_address(slots_book[63:32]),
        .book_word(book_word), .book_write(slots_book[64]), .book_data(slots_book[31:0]));

    wire [31:0] merged_label, source_row, target_row;
    wire        merge_start, merge_idle, vacating, into_shared;
    hd_learner #(CLASSES, SLOTS) learner (
        .clk(clk), .rst(rst), .start(start), .idle(idle), .label(taught_label), .placed(placed), .slot(slot),
        .evicts(evicts), .is_full(is_full), .merge_start(merge_start), .merged_label(merged_label),
        .vacating(vacating), .into_shared(into_shared), .source_row(source_row), .target_row(target_row),
        .merge_idle(merge_idle), .stored(stored));
    hd_merge #(
        .DIM(DIM), .LANES(LANES), .SHARE(SHARE), .SUMS(SUMS), .STEPS_AT(STEPS_AT), .EXAMPLES_AT(STEPS_AT + ROWS),
        .SUMS_AT(SUMS_AT), .CANDIDATE_KEY(CANDIDATE_KEY), .SHARED_KEY(SHARED_KEY), .MERGE_KEY(MERGE_KEY)
    ) merge (
        .clk(clk), .rst(rst), .start(merge_start), .idle(merge_idle), .label(merged_label),
        .context_key(taught_key), .examples({8'd0, windows}), .vacating(vacating), .into_shared(into_shared),
        .source_row(source_row), .target_row(target_row), .element(element), .counter(counter), .row(row),
        .slice(slice), .lane(lane), .stored_bit(stored_bit), .shifter(shifter),
        .hash_input(hash_input), .hashed(hashed), .book_address(merge_book[63:32]), .book_word(book_word),
        .book_write(merge_book[64]), .book_data(merge_book[31:0]));
endmodule
