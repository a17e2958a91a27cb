`include "hd_bits.vh"

// A table from a $readmemh image. Data comes a cycle after its address.
module hd_rom #(
    parameter integer WIDTH = 8,
    parameter integer DEPTH = 2,
    parameter         IMAGE = ""
) (
    input  wire                       clk,
    input  wire [`HD_BITS(DEPTH)-1:0] address,
    output wire [WIDTH-1:0]           data
);
    hd_ram #(.WIDTH(WIDTH), .DEPTH(DEPTH), .IMAGE(IMAGE)) ram (
        .clk(clk), .write(1'b0), .write_address(address), .write_data({WIDTH{1'b0}}),
        .read_address(address), .read_data(data));
endmodule
