// One slice of each item in turn, from rule 30 or 90 and the first item.
// ITEMS steps reach only so far sideways, so only the cells around the slice are computed.
module hd_automaton #(
    parameter integer   DIM   = 16,  // Bits in a hypervector.
    parameter integer   LANES = 8,   // Bits in a slice.
    parameter integer   ITEMS = 2,   // Vectors that are weighted and added.
    parameter integer   RULE  = 30,  // 30 or 90.
    parameter [DIM-1:0] FIRST = 0    // The automaton's first item.
) (
    input  wire             clk,         // The clock.
    input  wire             rewind,      // Back to the first slice.
    input  wire             next_slice,  // On to the next slice of the first item.
    input  wire             next_item,   // On to the same slice of the next item.
    output wire [LANES-1:0] bits         // The present slice.
);
    localparam integer CELLS = LANES + 2 * ITEMS;

    reg  [DIM-1:0]   ring;
    wire [CELLS-1:0] around;
    genvar i;
    generate
        for (i = 0; i < CELLS; i = i + 1) begin : taps
            assign around[i] = ring[(i+ITEMS*(DIM-1))%DIM];
        end
    endgenerate

    reg  [CELLS-1:0] cells;
    wire [CELLS-1:0] left = cells << 1, right = cells >> 1;
    assign bits = cells[ITEMS+:LANES];

    always @(posedge clk) begin
        if (rewind) ring <= FIRST;
        else if (next_slice) ring <= (ring >> LANES) | (ring << (DIM - LANES));
        if (next_slice) cells <= around;
        else if (next_item) cells <= left ^ (RULE == 30 ? cells | right : right);
    end
endmodule
