`include "hd_bits.vh"

// Which slot holds a context, by Algorithm 1 of Zhou et al. 2021. A new one is entered in the book.
// The book begins with the count of contexts, their keys, and the context in each separate slot.
module hd_slots #(
    parameter integer          SLOTS        = 1,  // Prototypes of a class; the last is shared.
    parameter integer          CONTEXTS     = 2,  // Contexts that there is room for.
    parameter integer          PROTECTED    = 0,  // The first so many slots are never vacated.
    parameter [0:0]            OLDEST       = 1,  // Whether the oldest context leaves its slot.
    parameter [8*CONTEXTS-1:0] RANDOM_SLOTS = 0   // Otherwise, the slot for each one to arrive.
) (
    input  wire                            clk,           // The clock.
    input  wire                            rst,           // Synchronous reset, active high.
    input  wire                            start,         // Begin. The key holds until it is idle.
    output wire                            idle,          // The next four outputs are valid.
    input  wire [31:0]                     key,           // The context's number.
    output reg  [`HD_BITS(CONTEXTS+1)-1:0] index,         // Its place among the contexts.
    output reg  [`HD_BITS(SLOTS)-1:0]      slot,          // Its slot.
    output wire                            evicts,        // That slot must be vacated first.
    output wire                            is_full,       // It is new, and there is no room for it.
    output reg  [31:0]                     book_address,  // The word of the book to read or write.
    input  wire [31:0]                     book_word,     // That word, a cycle later.
    output wire                            book_write,    // Store a word there.
    output wire [31:0]                     book_data      // The word to store.
);
    localparam integer SHARED = SLOTS - 1, SLOT = `HD_BITS(SLOTS), INDEX = `HD_BITS(CONTEXTS + 1);
    localparam [2:0] IDLE = 0, COUNT = 1, SEEK = 2, HELD = 3, ADD_KEY = 4, ADD_COUNT = 5, ADD_HELD = 6;

    reg  [2:0]       state;
    reg              tick, is_new, has_free;
    reg  [INDEX-1:0] count, oldest;
    wire [SLOT-1:0]  each;
    wire             is_shared;
    hd_counter #(SLOTS) slots (clk, rst, tick && state == HELD, each, is_shared);

    wire [31:0] wide_index = {{(32 - INDEX){1'b0}}, index};
    wire [31:0] wide_slot = {{(32 - SLOT){1'b0}}, state == HELD ? each : slot};
    always @*
        case (state)
            SEEK, ADD_KEY:  book_address = 1 + wide_index;
            HELD, ADD_HELD: book_address = 1 + CONTEXTS + wide_slot;
            default:        book_address = 0;
        endcase
    assign idle = state == IDLE;
    assign is_full = is_new && count == CONTEXTS[INDEX-1:0];
    assign evicts = is_new && slot != SHARED[SLOT-1:0];
    assign book_write = tick && (state == ADD_KEY || state == ADD_COUNT || (state == ADD_HELD && evicts));
    assign book_data = state == ADD_KEY ? key : wide_index + {31'd0, state == ADD_COUNT};

    wire is_free = book_word[31];
    wire is_older = OLDEST && wide_slot + 1 > PROTECTED && book_word[INDEX-1:0] <= oldest;
    wire [8*CONTEXTS+7:0] random_slots = {8'd0, RANDOM_SLOTS};
    always @(posedge clk) begin
        tick <= !rst && !idle && !tick;
        if (rst) state <= IDLE;
        else if (idle) state <= start ? COUNT : IDLE;
        else if (tick)
            case (state)
                COUNT: {state, count, index} <= {SEEK, book_word[INDEX-1:0], {INDEX{1'b0}}};
                SEEK:
                    if (index != count && book_word != key) index <= index + 1'b1;
                    else begin
                        {state, is_new, has_free, oldest} <= {HELD, index == count, 1'b0, count};
                        slot <= index == count && !OLDEST ? random_slots[8*count+:SLOT] : SHARED[SLOT-1:0];
                    end
                HELD:
                    if (is_shared) state <= is_new && !is_full ? ADD_KEY : IDLE;
                    else if (!is_new) slot <= !is_free && book_word[INDEX-1:0] == index ? each : slot;
                    else if (!has_free && (is_free || is_older))
                        {slot, has_free, oldest} <= {each, is_free, book_word[INDEX-1:0]};
                ADD_HELD: state <= IDLE;
                default:  state <= state + 1'b1;
            endcase
    end
endmodule
