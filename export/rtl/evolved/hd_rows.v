`include "hd_bits.vh"

// One row of comparators, which takes on each stored configuration in turn.
// A gene holds, from the top: the feature, 1 for "at most" or 0 for "above", and the constant.
// `match` comes a cycle after `row`.
module hd_rows #(
    parameter integer FEATURES = 20,  // Features in a window.
    parameter integer UNITS    = 8,   // Comparators in a row.
    parameter integer GENE     = 14,  // Bits in a gene.
    parameter integer ROWS     = 2,   // Configurations.
    parameter         IMAGE    = ""   // A $readmemh file with the content.
) (
    input  wire                      clk,           // The clock.
    input  wire [8*FEATURES-1:0]     levels,        // Each feature's level.
    input  wire [`HD_BITS(ROWS)-1:0] row,           // The configuration to try.
    output wire                      match,         // All its comparators pass.
    input  wire                      config_write,  // Replace a configuration.
    input  wire [`HD_BITS(ROWS)-1:0] config_row,    // Which one to replace.
    input  wire [UNITS*GENE-1:0]     config_genes   // Its new genes, the first lowest.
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
