// One slice of each item in turn, from rule 30 or 90 and the first item.
// ITEMS steps reach only so far sideways, so only the cells around the slice are computed.
module hd_automaton #(
    parameter integer   DIM   = 16,
    parameter integer   LANES = 8,
    parameter integer   ITEMS = 2,
    parameter integer   RULE  = 30,
    parameter [DIM-1:0] FIRST = 0
) (
    input  wire             clk,
    input  wire             rewind,      // Back to the first slice.
    input  wire             next_slice,
    input  wire             next_item,
    output wire [LANES-1:0] bits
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
        else if (next_slice) ring <= ring >> LANES | ring << (DIM - LANES);
        if (next_slice) cells <= around;
        else if (next_item) cells <= left ^ (RULE == 30 ? cells | right : right);
    end
endmodule
