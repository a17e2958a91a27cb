`include "hd_bits.vh"

// Block RAM with one write and one read port. Data comes a cycle after its address.
// No user relies on what a read gives while the same word is written.
module hd_ram #(
    parameter integer WIDTH = 8,  // Bits in a word.
    parameter integer DEPTH = 2,  // Words.
    parameter         IMAGE = ""  // A $readmemh file with the content.
) (
    input  wire                       clk,            // The clock.
    input  wire                       write,          // Store a word in this cycle.
    input  wire [`HD_BITS(DEPTH)-1:0] write_address,  // Where to store it.
    input  wire [WIDTH-1:0]           write_data,     // The word to store.
    input  wire [`HD_BITS(DEPTH)-1:0] read_address,   // The word to read.
    output reg  [WIDTH-1:0]           read_data       // That word, a cycle later.
);
`ifdef SYNTHESIS
    // So few bits would waste a whole block.
    (* no_rw_check, ram_style = DEPTH * WIDTH <= 256 ? "registers" : "auto" *)
`endif
    reg [WIDTH-1:0] words[0:DEPTH-1];

    generate
        if (IMAGE != "") begin : preloaded
            initial $readmemh(IMAGE, words);
        end
    endgenerate

    always @(posedge clk) begin
        if (write) words[write_address] <= write_data;
        read_data <= words[read_address];
    end
endmodule
