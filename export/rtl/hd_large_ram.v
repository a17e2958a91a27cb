`include "hd_bits.vh"

// RAM with one port and no initial content. Data comes a cycle after its address, unless that
// cycle wrote. To use a vendor's macro, replace this file.
module hd_large_ram #(
    parameter integer WIDTH = 8,  // Bits in a word.
    parameter integer DEPTH = 2   // Words.
) (
    input  wire                       clk,         // The clock.
    input  wire                       write,       // Store a word in this cycle.
    input  wire [`HD_BITS(DEPTH)-1:0] address,     // The word to read or write.
    input  wire [WIDTH-1:0]           write_data,  // The word to store.
    output reg  [WIDTH-1:0]           read_data    // The word that was read.
);
`ifdef HD_ICE40_SPRAM
    (* ram_style = "huge" *)  // On an iCE40 UltraPlus, Yosys then takes a single-port RAM.
`endif
    reg [WIDTH-1:0] words[0:DEPTH-1];
    always @(posedge clk)
        if (write) words[address] <= write_data;
        else read_data <= words[address];
endmodule
