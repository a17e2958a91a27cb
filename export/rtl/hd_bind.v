`include "hd_bits.vh"

// Binds each slice with the same slice of a context's vector. Slices come at most every other cycle.
// The vector is hashed from the context's number, a bit a cycle, whenever that has changed.
module hd_bind #(
    parameter integer DIM        = 16,  // Bits in a hypervector.
    parameter integer LANES      = 8,   // Bits in a slice.
    parameter [31:0]  VECTOR_KEY = 0    // The hash key of the contexts' vectors.
) (
    input  wire             clk,         // The clock.
    input  wire             rst,         // Synchronous reset, active high.
    input  wire             start,       // Get ready for a vector in this context.
    output wire             idle,        // It is ready.
    input  wire [31:0]      key,         // The context's number.
    output wire [63:0]      hash_input,  // A key and a value.
    input  wire [31:0]      hashed,      // Their hash, two cycles later.
    input  wire             step,        // This slice is taken.
    input  wire [LANES-1:0] in_slice,    // The next slice of a hypervector.
    output wire [LANES-1:0] out_slice    // The next slice of the result.
);
    localparam [2:0] IDLE = 0, KEY = 1, WORD = 2, SHIFT = 3, STORE = 4, SETTLE = 5;
    reg  [2:0]  state;
    reg         has_vector;
    reg  [31:0] held_key, vector_key;

    wire [`HD_BITS(DIM/LANES)-1:0] slice;
    wire [`HD_BITS(LANES)-1:0]     unused_lane;
    wire [`HD_BITS(DIM)-1:0]       element;
    wire [1:0]                     unused_phase;
    wire                           tick, last_lane, last_slice, unused_last, unused_write;
    hd_counter #(3) phases (clk, state != KEY && state != WORD, 1'b1, unused_phase, tick);
    hd_counter #(LANES) lanes (clk, rst, state == SHIFT, unused_lane, last_lane);
    hd_counter #(DIM) elements (clk, rst, state == SHIFT, element, unused_last);
    hd_counter #(DIM / LANES) slices (clk, rst, step || state == STORE, slice, last_slice);

    wire [31:0]      index = {{(32 - `HD_BITS(DIM)){1'b0}}, element};
    wire [LANES-1:0] drawn, vector;
    hd_shifter #(LANES) shifter (clk, {1'b0, state == SHIFT, hashed[index[4:0]], 1'b0}, drawn, unused_write);
    hd_ram #(.WIDTH(LANES), .DEPTH(DIM / LANES)) vectors (
        .clk(clk), .write(state == STORE), .write_address(slice), .write_data(drawn),
        .read_address(slice), .read_data(vector));
    assign hash_input = state == KEY ? {VECTOR_KEY, held_key} : {vector_key, index >> 5};
    assign {idle, out_slice} = {state == IDLE, in_slice ^ vector};

    always @(posedge clk)
        if (rst) {state, has_vector} <= {IDLE, 1'b0};
        else case (state)
            IDLE:    if (start && !(has_vector && key == held_key)) {state, held_key} <= {KEY, key};
            KEY:     if (tick) {state, vector_key} <= {WORD, hashed};
            WORD:    if (tick) state <= SHIFT;
            SHIFT:   state <= last_lane ? STORE : index[4:0] == 31 ? WORD : SHIFT;
            STORE:   state <= last_slice ? SETTLE : WORD;
            default: {state, has_vector} <= {IDLE, 1'b1};
        endcase
endmodule
