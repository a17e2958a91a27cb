`include "hd_bits.vh"

// The number of set bits, as a tree of adders.
module hd_count_bits #(
    parameter integer WIDTH = 8,  // Bits to count.
    parameter integer SUM   = 4   // Bits in the count.
) (
    input  wire [WIDTH-1:0] bits,  // What is counted.
    output wire [SUM-1:0]   count  // How many of them are 1.
);
    localparam integer LEAVES = 1 << `HD_BITS(WIDTH);

    // Node n adds nodes 2n and 2n + 1. Synthesis drops the high bits that stay zero.
    genvar n;
    generate
        for (n = 2 * LEAVES - 1; n >= 1; n = n - 1) begin : nodes
            wire [SUM-1:0] sum;
            if (n < LEAVES) begin : inner
                assign sum = nodes[2*n].sum + nodes[2*n+1].sum;
            end else if (n - LEAVES < WIDTH) begin : leaf
                assign sum = {{(SUM - 1){1'b0}}, bits[n-LEAVES]};
            end else begin : padding
                assign sum = 0;
            end
        end
    endgenerate
    assign count = nodes[1].sum;
endmodule
