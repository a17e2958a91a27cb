`include "hd_bits.vh"

// One row of comparators, which takes on each stored configuration in turn.
// A gene holds, from the top: the feature, 1 for "at most" or 0 for "above", and the constant.
// `match` comes a cycle after `row`.
module hd_rows #(
    parameter integer FEATURES = 20,
    parameter integer UNITS    = 8,
    parameter integer GENE     = 14,
    parameter integer ROWS     = 2,
    parameter         IMAGE    = ""
) (
    input  wire                      clk,
    input  wire [8*FEATURES-1:0]     levels,
    input  wire [`HD_BITS(ROWS)-1:0] row,
    output wire                      match,
    input  wire                      config_write,
    input  wire [`HD_BITS(ROWS)-1:0] config_row,
    input  wire [UNITS*GENE-1:0]     config_genes
);
    localparam integer ADDRESS = GENE - 9;

    wire [UNITS*GENE-1:0] genes;
    hd_ram #(.WIDTH(UNITS * GENE), .DEPTH(ROWS), .IMAGE(IMAGE)) configuration (
        .clk(clk), .write(config_write), .write_address(config_row), .write_data(config_genes),
        .read_address(row), .read_data(genes));

    wire [(8<<ADDRESS)-1:0] wrapped;
    wire [UNITS-1:0]        passes;
    genvar index;
    generate
        for (index = 0; index < 1 << ADDRESS; index = index + 1) begin : addresses
            assign wrapped[8*index+:8] = levels[8*(index%FEATURES)+:8];
        end
        for (index = 0; index < UNITS; index = index + 1) begin : units
            wire [GENE-1:0] gene = genes[GENE*index+:GENE];
            assign passes[index] = (wrapped[8*gene[9+:ADDRESS]+:8] <= gene[7:0]) == gene[8];
        end
    endgenerate
    assign match = &passes;
endmodule
