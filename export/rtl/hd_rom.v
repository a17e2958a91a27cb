`include "hd_bits.vh"

// A table from a $readmemh image. Data comes a cycle after its address.
module hd_rom #(
    parameter integer WIDTH = 8,  // Bits in a word.
    parameter integer DEPTH = 2,  // Words.
    parameter         IMAGE = ""  // A $readmemh file with the content.
) (
    input  wire                       clk,      // The clock.
    input  wire [`HD_BITS(DEPTH)-1:0] address,  // The word to read.
    output wire [WIDTH-1:0]           data      // That word, a cycle later.
);
    hd_ram #(.WIDTH(WIDTH), .DEPTH(DEPTH), .IMAGE(IMAGE)) ram (
        .clk(clk), .write(1'b0), .write_address(address), .write_data({WIDTH{1'b0}}),
        .read_address(address), .read_data(data));
endmodule
