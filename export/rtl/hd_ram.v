`include "hd_bits.vh"

// Block RAM with one write and one read port. Data comes a cycle after its address.
// No user relies on what a read gives while the same word is written.
module hd_ram #(
    parameter integer WIDTH = 8,
    parameter integer DEPTH = 2,
    parameter         IMAGE = ""
) (
    input  wire                       clk,
    input  wire                       write,
    input  wire [`HD_BITS(DEPTH)-1:0] write_address,
    input  wire [WIDTH-1:0]           write_data,
    input  wire [`HD_BITS(DEPTH)-1:0] read_address,
    output reg  [WIDTH-1:0]           read_data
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
