`include "hd_bits.vh"

// The signs of the items' sums, weighted by the inputs: LANES elements in ITEMS + 3 cycles.
// A lane adds only the inputs whose item bit is set. The signed sum is negative if that exceeds
// half the total, so a lane starts at minus that half, less one, and needs no subtractor.
// It ends at half a signed sum, and so has a bit less. No value may be the most negative one.
/* verilator lint_off UNUSEDPARAM */  // Some are for modules that an export may leave out.
module hd_project #(
    parameter integer   WIDTH = 8,   // Bits in a value.
    parameter integer   ITEMS = 2,   // Vectors that are weighted and added.
    parameter integer   DIM   = 16,  // Bits in a hypervector.
    parameter integer   LANES = 8,   // Bits in a slice.
    parameter integer   RULE  = 0,   // The items' automaton, or 0 if they are stored.
    parameter [DIM-1:0] FIRST = 0,   // The automaton's first item.
    parameter           IMAGE = ""   // The stored items, by slice and then by item.
) (
    input  wire             clk,        // The clock.
    input  wire             rst,        // Synchronous reset, active high.
    input  wire             in_valid,   // The input is offered.
    output wire             in_ready,   // The input is taken, if it is offered.
    input  wire [WIDTH-1:0] in_value,   // The next item's weight; signed.
    output wire             out_valid,  // The output is offered.
    input  wire             out_ready,  // The output is taken, if it is offered.
    output wire [LANES-1:0] out_slice   // The next slice of the result.
);
    localparam integer SLICES = DIM / LANES, SUM = WIDTH + `HD_BITS(ITEMS);

    wire [`HD_BITS(SLICES)-1:0]       unused_slice;
    wire [`HD_BITS(ITEMS*SLICES)-1:0] address;
    wire                              start, playing, last;
    wire [WIDTH-1:0]                  value;
    hd_replay #(WIDTH, ITEMS, SLICES) inputs (
        .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready), .in_value(in_value),
        .pass(unused_slice), .address(address), .start(start), .playing(playing), .value(value),
        .out_valid(out_valid), .out_ready(out_ready), .out_last(last));

    wire [LANES-1:0] item;
    generate
        if (RULE == 0) begin : stored
            hd_rom #(LANES, ITEMS * SLICES, IMAGE) items (clk, address, item);
        end else begin : generated
            wire unused = &address;
            hd_automaton #(DIM, LANES, ITEMS, RULE, FIRST) items (clk, in_ready, start, playing, item);
        end
    endgenerate

    function signed [SUM-1:0] widened(input [WIDTH-1:0] narrow);
        widened = {{(SUM - WIDTH){narrow[WIDTH-1]}}, narrow};
    endfunction

    wire give = out_valid && out_ready;
    reg signed [SUM-1:0] total;
    always @(posedge clk)
        if (rst || (give && last)) total <= 0;
        else if (in_valid && in_ready) total <= total + widened(in_value);

    wire signed [SUM-1:0] addend = start ? ~(total >>> 1) : widened(value);
    wire                  unused_sign = addend[SUM-1];
    wire                  clear = rst || give;
    genvar lane;
    generate
        for (lane = 0; lane < LANES; lane = lane + 1) begin : lanes
            reg [SUM-2:0] sum;
            assign out_slice[lane] = !sum[SUM-2];
            always @(posedge clk)
                if (clear) sum <= 0;
                else if (start || (playing && item[lane])) sum <= sum + addend[SUM-2:0];
        end
    endgenerate
endmodule
