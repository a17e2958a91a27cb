`include "hd_bits.vh"

// The small classifier of Zhou et al. 2021, which finds the context from the accelerometer's levels.
// For each context, the book has its windows and then a counter for each element.
// Every state lasts three cycles, in which the RAMs and the hash settle.
module hd_position #(
    parameter integer DIM          = 316,  // Bits in a position's vector.
    parameter integer LEVELS       = 8,    // Levels of an axis.
    parameter integer CONTEXTS     = 2,    // Contexts that there is room for.
    parameter integer POSITIONS_AT = 0,    // Where the book has the first context's words.
    parameter [31:0]  TIE_KEY      = 0,    // The hash key of counters that are zero.
    parameter         IMAGE        = ""    // For each element, its bit in each level of each axis.
) (
    input  wire                            clk,           // The clock.
    input  wire                            rst,           // Synchronous reset, active high.
    output wire                            idle,          // What was asked for is done.
    input  wire [3*`HD_BITS(LEVELS)-1:0]   levels,        // Those of the window.
    input  wire                            classify,      // Find the nearest context.
    output reg                             found,         // Every context has a position, so it could.
    output reg  [31:0]                     nearest_key,   // That context's number.
    input  wire                            forget,        // A lesson begins.
    input  wire                            count,         // Add the window to the lesson.
    input  wire                            commit,        // Add the lesson to a context.
    output wire                            committing,    // It is doing that.
    input  wire [`HD_BITS(CONTEXTS+1)-1:0] taught_index,  // That context's place.
    output wire [63:0]                     hash_input,    // A key and a value.
    input  wire [31:0]                     hashed,        // Their hash, two cycles later.
    output reg  [31:0]                     book_address,  // The word of the book to read or write.
    input  wire [31:0]                     book_word,     // That word, a cycle later.
    output wire                            book_write,    // Store a word there.
    output wire [31:0]                     book_data      // The word to store.
);
    localparam integer LEVEL = `HD_BITS(LEVELS), INDEX = `HD_BITS(CONTEXTS + 1), SUM = `HD_BITS(DIM + 2);
    localparam [3:0] IDLE = 0, CONTEXT_COUNT = 1, KEY = 2, TIE = 3, COMPARE = 4, JUDGE = 5, COUNT = 6,
        ADD_WINDOWS = 7, ADD_COUNTERS = 8;

    reg  [3:0]               state;
    wire [1:0]               unused_phase;
    wire [`HD_BITS(DIM)-1:0] element;
    wire                     tick, last;
    wire                     walks = state == COMPARE || state == COUNT || state == ADD_COUNTERS;
    hd_counter #(3) phases (clk, rst || idle, 1'b1, unused_phase, tick);
    hd_counter #(DIM) elements (clk, rst, tick && walks, element, last);

    wire [LEVELS-1:0] x_bits, y_bits, z_bits;
    hd_rom #(3 * LEVELS, DIM, IMAGE) level_vectors (clk, element, {z_bits, y_bits, x_bits});
    wire own_bit = x_bits[levels[0+:LEVEL]] ^ y_bits[levels[LEVEL+:LEVEL]] ^ z_bits[levels[2*LEVEL+:LEVEL]];

    reg  [23:0] windows;
    wire [23:0] lesson_counter;
    hd_ram #(.WIDTH(24), .DEPTH(DIM)) lesson (
        .clk(clk), .write(tick && state == COUNT), .write_address(element),
        .write_data((windows == 0 ? 24'd0 : lesson_counter) + {{23{own_bit}}, 1'b1}),
        .read_address(element), .read_data(lesson_counter));

    reg  [INDEX-1:0] contexts, index;
    reg  [31:0]      key, tie_key;
    reg  [SUM-1:0]   distance, least;
    wire [31:0]      wide_index = {{(32 - INDEX){1'b0}}, index};
    wire [31:0]      wide_element = {{(32 - `HD_BITS(DIM)){1'b0}}, element};
    wire             learned_bit = book_word == 0 ? hashed[wide_element[4:0]] : book_word[31];
    always @*
        case (state)
            CONTEXT_COUNT: book_address = 0;
            KEY:           book_address = 1 + wide_index;
            default:       book_address = POSITIONS_AT + wide_index * (1 + DIM) + (walks ? 1 + wide_element : 0);
        endcase
    assign {idle, committing} = {state == IDLE, state >= ADD_WINDOWS};
    assign hash_input = state == TIE ? {TIE_KEY, key} : {tie_key, wide_element >> 5};
    assign book_write = tick && committing;
    assign book_data = book_word + (walks ? {{8{lesson_counter[23]}}, lesson_counter} : {8'd0, windows});

    always @(posedge clk) begin
        if (forget) windows <= 0;
        else if (tick && state == COUNT && last) windows <= windows + 1'b1;
        if (rst) state <= IDLE;
        else if (idle) begin
            index <= commit ? taught_index : {INDEX{1'b0}};
            state <= classify ? CONTEXT_COUNT : count ? COUNT : commit && windows != 0 ? ADD_WINDOWS : IDLE;
        end else if (tick)
            case (state)
                CONTEXT_COUNT: begin
                    {contexts, least, found} <= {book_word[INDEX-1:0], {SUM{1'b1}}, 1'b0};
                    state <= book_word == 0 ? IDLE : KEY;
                end
                KEY: {state, key} <= {TIE, book_word};
                TIE: {state, tie_key, distance} <= {book_word == 0 ? IDLE : COMPARE, hashed, {SUM{1'b0}}};
                COMPARE: begin
                    if (own_bit != learned_bit) distance <= distance + 1'b1;
                    if (last) {state, index} <= {JUDGE, index + 1'b1};
                end
                JUDGE: begin
                    if (distance < least) {least, nearest_key} <= {distance, key};
                    {state, found} <= {index == contexts ? IDLE : KEY, index == contexts};
                end
                ADD_WINDOWS: state <= ADD_COUNTERS;
                default:     if (last) state <= IDLE;
            endcase
    end
endmodule
