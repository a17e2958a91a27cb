`include "hd_bits.vh"
`include "hd_commands.vh"

// The associative memory, and who may use it when. Beside the prototypes it keeps the book: all the
// other learned words of a state dump. A command is taken only while no window is on its way, and
// the slow parts work one after the other, so they never compete for a RAM or for the hash.
/* verilator lint_off UNUSEDPARAM */  // Some are for modules that an export may leave out.
module hd_memory #(
    parameter integer             DIM             = 16,  // Bits in a hypervector.
    parameter integer             LANES           = 8,   // Bits in a slice.
    parameter integer             CLASSES         = 2,   // Gestures that there is room for.
    parameter integer             SLOTS           = 1,   // Prototypes of a class; the last is shared.
    parameter integer             CONTEXTS        = 2,   // Contexts that there is room for.
    parameter [0:0]               LARGE_RAM       = 0,   // Whether prototypes and counters lie in hd_large_ram.
    parameter [CLASSES*SLOTS-1:0] TRAINED         = 1,   // The rows that the image then holds.
    parameter                     PROTOTYPE_IMAGE = "",  // The prototypes, by row and slice.
    parameter integer             BOOK_WORDS      = 8,   // Words in the book.
    parameter                     BOOK_IMAGE      = "",  // Those words.
    parameter integer             STEPS_AT        = 3,   // Where it has each row's steps, and then its windows.
    parameter integer             SUMS_AT         = 7,   // Where it has the shared sums.
    parameter [32*12-1:0]         HEADER          = 0,   // The words that a dump begins with.
    parameter [0:0]               LEARNING        = 1,   // Whether it can be taught.
    parameter integer             PROTECTED       = 0,   // The first so many slots are never vacated.
    parameter [0:0]               OLDEST          = 1,   // Whether the oldest context leaves its slot.
    parameter [8*CONTEXTS-1:0]    RANDOM_SLOTS    = 0,   // Otherwise, the slot for each one to arrive.
    parameter integer             SHARE           = -1,  // Of a merge; see hd_merge.
    parameter integer             SUMS            = 0,   // What the shared slot adds up; see hd_merge.
    parameter [31:0]              CANDIDATE_KEY   = 0,   // The hash key of ties in the counters.
    parameter [31:0]              SHARED_KEY      = 0,   // The hash key of ties in the shared sums.
    parameter [31:0]              MERGE_KEY       = 0,   // The hash key of merge masks.
    parameter [0:0]               BINDS           = 0,   // Whether windows are bound to their contexts.
    parameter [31:0]              VECTOR_KEY      = 0,   // The hash key of the contexts' vectors.
    parameter integer             POSITION_DIM    = 0,   // Bits in a position; 0 without an accelerometer.
    parameter integer             LEVELS          = 2,   // Levels of an axis.
    parameter [31:0]              TIE_KEY         = 0,   // The hash key of ties in the positions.
    parameter                     LEVEL_IMAGE     = ""   // The levels' vectors; see hd_position.
) (
    input  wire                               clk,                 // The clock.
    input  wire                               rst,                 // Synchronous reset, active high.
    output wire                               idle,                // Nothing is on its way through.
    output wire                               commanded,           // A command is still being carried out.
    output wire                               restarts,            // The signal is to start afresh.
    output wire                               torn,                // A load was cut short, so nothing learned can be trusted.
    input  wire [31:0]                        context_key,         // The number of the present context.
    input  wire                               context_from_accel,  // Let the accelerometer tell it instead.
    input  wire                               accel_present,       // Lessons are to learn its position.
    input  wire [3*`HD_BITS(LEVELS)-1:0]      levels,              // The accelerometer's, for this window.
    input  wire                               in_valid,            // The input is offered.
    output wire                               in_ready,            // The input is taken, if it is offered.
    input  wire [LANES-1:0]                   in_slice,            // The next slice of a hypervector.
    output wire                               class_valid,         // The next class's distance is given.
    output wire [`HD_BITS(DIM+2)-1:0]         class_distance,      // That distance.
    output wire                               nearest_valid,       // The result of a search is offered.
    input  wire                               nearest_ready,       // It is taken, if it is offered.
    output wire                               nearest_found,       // There is any prototype.
    output wire [`HD_BITS(CLASSES)-1:0]       nearest_label,       // The nearest class.
    output wire [`HD_BITS(DIM+2)-1:0]         nearest_distance,    // Its distance.
    output wire [`HD_BITS(DIM+2)-1:0]         nearest_margin,      // How much further the runner-up is.
    input  wire                               command,             // A command is taken in this cycle.
    input  wire [2:0]                         command_op,          // As hd_commands.vh has it.
    input  wire [`HD_BITS(CLASSES*SLOTS)-1:0] command_row,         // The prototype; to train, the label.
    input  wire [`HD_BITS(DIM/LANES)-1:0]     command_slice,       // The slice to read or write.
    input  wire [LANES-1:0]                   command_data,        // The bits to write.
    input  wire                               turn_failed,         // The last turn was refused.
    output wire                               command_failed,      // The last command was refused.
    output reg                                read_valid,          // The answer to a read is offered.
    input  wire                               read_ready,          // The answer is taken, if it is offered.
    output wire [LANES-1:0]                   read_data,           // The bits that were read.
    input  wire                               load_valid,          // A word of a dump is offered.
    output wire                               load_ready,          // It is taken, if it is offered.
    input  wire [31:0]                        load_word,           // That word.
    output wire                               save_valid,          // A word of the dump is offered.
    input  wire                               save_ready,          // It is taken, if it is offered.
    output wire [31:0]                        dump_word,           // That word, or one that was loaded.
    input  wire [16:0]                        wearing,             // Whether it is mirrored, and its quarters.
    output wire [1:0]                         set_wearing          // The word is the quarters, or the mirror.
);
    localparam integer ROWS = CLASSES * SLOTS, ROW = `HD_BITS(ROWS), SLICE = `HD_BITS(DIM / LANES);
    localparam integer BOOK = `HD_BITS(BOOK_WORDS), INDEX = `HD_BITS(CONTEXTS + 1);

    // What each part asks of the shared ones. For the book, that is a write, an address and a word.
    wire             search_ready, counters_ready, learner_idle, dump_idle, position_idle, bind_idle;
    wire [ROW-1:0]   search_row, learner_row, dump_row;
    wire [SLICE-1:0] search_slice, learner_slice, dump_slice;
    wire [3:0]       learner_shifter, dump_shifter;
    wire [BOOK+32:0] learner_book, dump_book, position_book;
    wire [63:0]      learner_hash, position_hash, bind_hash;

    wire             is_loaded, training, lesson_begins, lesson_stored, lesson_failed, dump_failed, stores_position;
    wire [31:0]      taught_key, book_word, hashed;
    wire [INDEX-1:0] taught_index;
    wire [LANES-1:0] query, shifted;
    wire             open, writes_shifted;
    wire             is_quiet = search_ready && counters_ready;
    assign commanded = !(learner_idle && dump_idle && is_loaded) || stores_position || read_valid;
    assign idle = is_quiet && position_idle && !commanded;
    assign in_ready = open && (training ? counters_ready : search_ready);
    assign restarts = lesson_begins || dump_book[BOOK+32];  // A load that is refused writes nothing.

    // A read holds its address until it is taken. A write marks the row as filled, a cycle later.
    reg  [ROW+SLICE-1:0] held_address;
    reg  [2:0]           last_op;
    reg                  written;
    wire                 writes = command && command_op == `HD_WRITE;
    wire [ROW+SLICE-1:0] address = command ? {command_row, command_slice}
                                 : read_valid || written ? held_address
                                 : !learner_idle ? {learner_row, learner_slice}
                                 : !dump_idle ? {dump_row, dump_slice} : {search_row, search_slice};
    always @(posedge clk) begin
        if (command) held_address <= address;
        if (rst || command) last_op <= rst ? `HD_READ : command_op;
        written    <= writes;
        read_valid <= !rst && ((command && command_op == `HD_READ) || (read_valid && !read_ready));
    end
    assign command_failed = last_op == `HD_TURN ? turn_failed :
                            last_op >= `HD_SAVE ? dump_failed : last_op <= `HD_END_LESSON && lesson_failed;

    hd_shifter #(LANES) shifter (clk, learner_idle ? dump_shifter : learner_shifter, shifted, writes_shifted);
    hd_prototypes #(LANES, SLICE, ROWS, LARGE_RAM, TRAINED, PROTOTYPE_IMAGE) prototypes (
        .clk(clk), .ready(is_loaded), .write(writes || writes_shifted), .address(address[`HD_BITS(ROWS<<SLICE)-1:0]),
        .write_data(writes ? command_data : shifted), .read_data(read_data));

    wire [31:0]     steps_address = STEPS_AT + {{(32 - ROW){1'b0}}, address[SLICE+:ROW]};
    wire [31:0]     marked_address = STEPS_AT + {{(32 - ROW){1'b0}}, held_address[SLICE+:ROW]};
    wire            book_write;
    wire            filled = book_word[15:0] != 0, unused_addresses = &{steps_address, marked_address};
    wire [BOOK-1:0] book_address;
    wire [31:0]     book_data;
    assign {book_write, book_address, book_data} = !position_idle ? position_book : !learner_idle ? learner_book
        : !dump_idle ? dump_book : {written && !filled, steps_address[BOOK-1:0], 32'd1};
    hd_ram #(32, BOOK_WORDS, BOOK_IMAGE) book (
        .clk(clk), .write(book_write), .write_address(written ? marked_address[BOOK-1:0] : book_address),
        .write_data(book_data), .read_address(book_address), .read_data(book_word));

    wire [63:0] hash_input = !position_idle ? position_hash : !bind_idle ? bind_hash : learner_hash;
    hd_hash hash (clk, hash_input[63:32], hash_input[31:0], hashed);

    hd_search #(DIM, LANES, CLASSES, SLOTS) search (
        .clk(clk), .rst(rst), .in_valid(in_valid && open && !training), .in_ready(search_ready),
        .in_slice(query), .row(search_row), .slice(search_slice), .prototype(read_data), .filled(filled),
        .class_valid(class_valid), .class_distance(class_distance), .out_valid(nearest_valid),
        .out_ready(nearest_ready), .out_found(nearest_found), .out_label(nearest_label),
        .out_distance(nearest_distance), .out_margin(nearest_margin));

    wire        locate, is_located;
    wire [31:0] located_key;
    generate
        if (BINDS) begin : bound
            wire draw;
            wire step = in_valid && in_ready;
            hd_context #(DIM / LANES) order (clk, rst, in_valid && is_quiet, locate, position_idle, draw, bind_idle, open, step);
            hd_bind #(DIM, LANES, VECTOR_KEY) binding (
                .clk(clk), .rst(rst), .start(draw), .idle(bind_idle),
                .key(training ? taught_key : context_from_accel && is_located ? located_key : context_key),
                .hash_input(bind_hash), .hashed(hashed), .step(step), .in_slice(in_slice), .out_slice(query));
        end else begin : unbound
            wire unused = &{context_key, context_from_accel, is_located, located_key, taught_key};
            assign {open, bind_idle, locate, bind_hash, query} = {3'b110, 64'd0, in_slice};
        end

        if (POSITION_DIM > 0) begin : positioned
            wire [31:0] wide_address;
            wire        unused = &wide_address;
            assign position_book[32+:BOOK] = wide_address[BOOK-1:0];
            hd_position #(POSITION_DIM, LEVELS, CONTEXTS, STEPS_AT + 2 * ROWS, TIE_KEY, LEVEL_IMAGE) position (
                .clk(clk), .rst(rst), .idle(position_idle), .levels(levels),
                .classify(locate && !training && context_from_accel), .found(is_located), .nearest_key(located_key),
                .forget(lesson_begins), .count(locate && training && accel_present), .commit(lesson_stored),
                .committing(stores_position), .taught_index(taught_index), .hash_input(position_hash), .hashed(hashed),
                .book_address(wide_address), .book_word(book_word),
                .book_write(position_book[BOOK+32]), .book_data(position_book[31:0]));
        end else begin : unpositioned
            wire unused = &{accel_present, levels, locate, lesson_stored, taught_index};
            assign position_idle = 1;
            assign {position_book, position_hash, is_located, located_key, stores_position} = 0;
        end

        if (LEARNING) begin : learning
            wire [`HD_BITS(LANES)-1:0] learner_lane, dump_lane;
            wire [31:0] wide_address, wide_row;
            wire        unused = &{wide_address, wide_row};
            wire        stored_bit = read_data[learner_idle ? dump_lane : learner_lane];
            assign {learner_book[32+:BOOK], learner_row} = {wide_address[BOOK-1:0], wide_row[ROW-1:0]};
            hd_lesson #(
                .DIM(DIM), .LANES(LANES), .CLASSES(CLASSES), .SLOTS(SLOTS), .CONTEXTS(CONTEXTS), .LARGE_RAM(LARGE_RAM),
                .STEPS_AT(STEPS_AT), .SUMS_AT(SUMS_AT), .PROTECTED(PROTECTED), .OLDEST(OLDEST),
                .RANDOM_SLOTS(RANDOM_SLOTS), .SHARE(SHARE), .SUMS(SUMS), .CANDIDATE_KEY(CANDIDATE_KEY),
                .SHARED_KEY(SHARED_KEY), .MERGE_KEY(MERGE_KEY)
            ) lesson (
                .clk(clk), .rst(rst), .train(command && command_op == `HD_BEGIN_LESSON),
                .commit(command && command_op == `HD_END_LESSON),
                .may_train(!torn), .cancel(restarts), .label(command_row), .context_key(context_key), .begins(lesson_begins),
                .active(training), .idle(learner_idle), .stored(lesson_stored), .failed(lesson_failed),
                .taught_key(taught_key), .taught_index(taught_index), .in_valid(in_valid && open),
                .in_ready(counters_ready), .in_slice(query), .row(wide_row), .slice(learner_slice),
                .lane(learner_lane), .stored_bit(stored_bit), .shifter(learner_shifter),
                .hash_input(learner_hash), .hashed(hashed), .book_address(wide_address), .book_word(book_word),
                .book_write(learner_book[BOOK+32]), .book_data(learner_book[31:0]));

            wire dumps = command && command_op >= `HD_SAVE && command_op <= `HD_LOAD;
            assign dump_book[31:0] = dump_word;
            hd_dump #(DIM, LANES, ROWS, CONTEXTS, BOOK_WORDS, STEPS_AT + 2 * ROWS, HEADER) dump (
                .clk(clk), .rst(rst), .start(dumps), .op(command_op[1:0]), .idle(dump_idle), .failed(dump_failed),
                .torn(torn), .in_valid(load_valid), .in_ready(load_ready), .in_word(load_word), .out_valid(save_valid),
                .out_ready(save_ready), .word(dump_word), .wearing(wearing), .set_wearing(set_wearing),
                .row(dump_row), .slice(dump_slice), .lane(dump_lane), .stored_bit(stored_bit), .shifter(dump_shifter),
                .book_address(dump_book[32+:BOOK]), .book_word(book_word), .book_write(dump_book[BOOK+32]));
        end else begin : frozen
            wire unused = &{load_valid, load_word, save_ready, wearing, hashed, book_word};
            assign {counters_ready, learner_idle, dump_idle, lesson_failed, dump_failed} = 5'b11111;
            assign {torn, training, lesson_begins, lesson_stored, taught_key, taught_index} = 0;
            assign {learner_row, learner_slice, learner_shifter, learner_book, learner_hash} = 0;
            assign {dump_row, dump_slice, dump_shifter, dump_book, dump_word, load_ready, save_valid, set_wearing} = 0;
        end
    endgenerate
endmodule
