`include "hd_bits.vh"

// Gives, checks or takes all that was learned, as the 32-bit words of the C runtime's state dump.
// That is a header, the book with the prototypes in its middle, the wearing and a CRC-32.
// Each word goes round a ring once, for the CRC and for the prototypes' slices.
module hd_dump #(
    parameter integer     DIM           = 16,  // Bits in a hypervector.
    parameter integer     LANES         = 8,   // Bits in a slice.
    parameter integer     ROWS          = 2,   // Prototypes in the memory.
    parameter integer     CONTEXTS      = 2,   // Contexts that there is room for.
    parameter integer     BOOK_WORDS    = 8,   // Words in the book.
    parameter integer     PROTOTYPES_AT = 4,   // How many of them come before the prototypes.
    parameter [32*12-1:0] HEADER        = 0    // The words that a dump begins with.
) (
    input  wire                            clk,           // The clock.
    input  wire                            rst,           // Synchronous reset, active high.
    input  wire                            start,         // Begin.
    input  wire [1:0]                      op,            // The lower two bits of HD_SAVE, HD_CHECK or HD_LOAD.
    output wire                            idle,          // The last word has passed.
    output reg                             failed,        // The words are damaged, or another model's.
    output wire                            torn,          // A load has begun to store, and has not ended well.
    input  wire                            in_valid,      // A word is offered.
    output wire                            in_ready,      // It is taken, if it is offered.
    input  wire [31:0]                     in_word,       // The next word to check or load.
    output wire                            out_valid,     // A word is offered.
    input  wire                            out_ready,     // It is taken, if it is offered.
    output reg  [31:0]                     word,          // The word that is saved, or stored.
    input  wire [16:0]                     wearing,       // Whether it is mirrored, and its quarters.
    output wire [1:0]                      set_wearing,   // The word is the first of those, or the second.
    output wire [`HD_BITS(ROWS)-1:0]       row,           // The prototype to read or write.
    output wire [`HD_BITS(DIM/LANES)-1:0]  slice,         // The slice of that prototype.
    output wire [`HD_BITS(LANES)-1:0]      lane,          // The bit of that slice.
    input  wire                            stored_bit,    // That bit, a cycle later.
    output wire [3:0]                      shifter,       // The controls of hd_shifter.
    output wire [`HD_BITS(BOOK_WORDS)-1:0] book_address,  // The word of the book to read or write.
    input  wire [31:0]                     book_word,     // That word, a cycle later.
    output wire                            book_write     // Store the word there.
);
    localparam [1:0] SAVE = 0, CHECK = 1, LOAD = 2;
    localparam [2:0] IDLE = 0, SETTLE = 1, GET = 2, SHIFT = 3, DRAIN = 4, FETCH = 5, PUT = 6;
    localparam integer HEADER_WORDS = 12, MATCHING_WORDS = 8, WORDS = (DIM + 31) / 32;
    localparam integer FIRST_PROTOTYPE = HEADER_WORDS + PROTOTYPES_AT;
    localparam integer WEARING_AT = HEADER_WORDS + BOOK_WORDS + ROWS * WORDS, TOTAL = WEARING_AT + 3;

    reg  [2:0]  state;
    reg  [1:0]  mode;
    reg  [31:0] crc;
    wire        saves = mode == SAVE, stores = mode == LOAD && !failed;
    wire        was_checked = mode == CHECK && !failed;  // A CRC comes too late to stop a load.
    wire        passes = state == PUT && (!saves || out_ready);

    wire [`HD_BITS(TOTAL)-1:0]    place;
    wire [`HD_BITS(32*WORDS)-1:0] element;
    wire [4:0]                    digit;
    wire                          is_crc, last_digit, last_lane, last_slice;
    wire [2:0]                    unused_last;
    wire [31:0] at = {{(32 - `HD_BITS(TOTAL)){1'b0}}, place};
    wire in_prototypes = at >= FIRST_PROTOTYPE && at < FIRST_PROTOTYPE + ROWS * WORDS;
    wire in_book = at >= HEADER_WORDS && at < WEARING_AT && !in_prototypes;
    wire is_element = in_prototypes && {1'b0, element} < DIM[`HD_BITS(32*WORDS):0];  // And no padding.
    wire shifts = state == SHIFT, ends_slice = shifts && is_element && last_lane;
    hd_counter #(TOTAL) places (clk, idle, passes, place, is_crc);
    hd_counter #(BOOK_WORDS) book_words (clk, idle, passes && in_book, book_address, unused_last[0]);
    hd_counter #(32) digits (clk, idle, shifts, digit, last_digit);
    hd_counter #(32 * WORDS) elements (clk, idle, shifts && in_prototypes, element, unused_last[1]);
    hd_counter #(LANES) lanes (clk, idle, shifts && is_element, lane, last_lane);
    hd_counter #(DIM / LANES) slices (clk, idle, state == DRAIN, slice, last_slice);
    hd_counter #(ROWS) rows (clk, idle, state == DRAIN && last_slice, row, unused_last[2]);

    reg [31:0] known;  // What the word is, or must be.
    always @*
        if (at < HEADER_WORDS) known = HEADER[32*at[3:0]+:32];
        else if (at == WEARING_AT) known = {{16{wearing[15]}}, wearing[15:0]};
        else if (at == WEARING_AT + 1) known = {31'd0, wearing[16]};
        else known = is_crc ? ~crc : book_word;
    wire is_wrong = at == HEADER_WORDS ? in_word > CONTEXTS : (at < MATCHING_WORDS || is_crc) && in_word != known;

    wire next_bit = saves && in_prototypes ? is_element && stored_bit : word[0];
    assign {idle, in_ready, out_valid} = {state == IDLE, state == GET && !saves, state == PUT && saves};
    assign shifter = {1'b0, shifts && is_element, word[0], state == DRAIN && stores};
    assign book_write = state == PUT && stores && in_book;
    assign set_wearing = state == PUT && stores ? {at == WEARING_AT + 1, at == WEARING_AT} : 2'b00;

    reg is_torn = 0;  // Like the state that it speaks of, it stays through a reset.
    assign torn = is_torn;
    always @(posedge clk)
        if (book_write) is_torn <= 1;
        else if (passes && is_crc && stores) is_torn <= 0;

    always @(posedge clk)
        if (rst) {state, mode, failed} <= {IDLE, SAVE, 1'b0};
        else case (state)
            IDLE:
                if (start && op == SAVE && torn) {mode, failed} <= {SAVE, 1'b1};
                else if (start) {state, mode, failed, crc} <= {SETTLE, op, op == LOAD && !was_checked, 32'hFFFFFFFF};
            SETTLE: state <= GET;
            GET:
                if (saves) {state, word} <= {SHIFT, known};
                else if (in_valid) {state, word, failed} <= {SHIFT, in_word, failed || is_wrong};
            FETCH:  state <= SHIFT;
            SHIFT: begin
                word  <= {next_bit, word[31:1]};
                crc   <= (crc >> 1) ^ (crc[0] != next_bit ? 32'hEDB88320 : 32'd0);
                state <= ends_slice ? DRAIN : last_digit ? PUT : SHIFT;
            end
            DRAIN:   state <= digit == 0 ? PUT : FETCH;
            default: if (passes) state <= is_crc ? IDLE : SETTLE;
        endcase
endmodule
