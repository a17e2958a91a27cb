`include "hd_bits.vh"

// The prototypes, by row and slice. A large RAM is filled from a ROM of the trained rows at power-up.
/* verilator lint_off UNUSEDPARAM */  // Some are for modules that an export may leave out.
module hd_prototypes #(
    parameter integer    LANES     = 8,  // Bits in a slice.
    parameter integer    SLICE     = 1,  // Bits in a slice's index.
    parameter integer    ROWS      = 2,  // Prototypes in the memory.
    parameter [0:0]      LARGE_RAM = 0,  // Whether they lie in hd_large_ram.
    parameter [ROWS-1:0] TRAINED   = 1,  // The rows that the image then holds.
    parameter            IMAGE     = ""  // The content.
) (
    input  wire                             clk,         // The clock.
    output wire                             ready,       // The content is there.
    input  wire                             write,       // Store a slice in this cycle.
    input  wire [`HD_BITS(ROWS<<SLICE)-1:0] address,     // The row and slice to read or write.
    input  wire [LANES-1:0]                 write_data,  // The slice to store.
    output wire [LANES-1:0]                 read_data    // The slice that was read, a cycle later.
);
    localparam integer DEPTH = ROWS << SLICE, ADDRESS = `HD_BITS(DEPTH);

    function integer count_rows(input [ROWS-1:0] rows);
        integer row;
        begin
            count_rows = 0;
            for (row = 0; row < ROWS; row = row + 1) if (rows[row]) count_rows = count_rows + 1;
        end
    endfunction

    generate
        if (LARGE_RAM) begin : copied
            localparam integer STORED = count_rows(TRAINED) << SLICE;
            reg                         begun = 0, fetched = 0, done = 0;
            wire [ADDRESS-1:0]          to;
            wire [`HD_BITS(STORED)-1:0] from;
            wire [LANES-1:0]            trained;
            wire                        last, unused_last;
            wire [ROWS-1:0]             from_this_row = TRAINED >> (to >> SLICE);
            wire                        unused = &from_this_row;
            hd_counter #(DEPTH) targets (clk, !begun, fetched, to, last);
            hd_counter #(STORED) sources (clk, !begun, fetched && from_this_row[0], from, unused_last);
            hd_rom #(LANES, STORED, IMAGE) image (clk, from, trained);
            hd_large_ram #(LANES, DEPTH) ram (
                .clk(clk), .write(done ? write : fetched), .address(done ? address : to),
                .write_data(done ? write_data : trained & {LANES{from_this_row[0]}}), .read_data(read_data));
            assign ready = done;
            always @(posedge clk) {begun, fetched, done} <= {1'b1, begun && !fetched && !done, done || (fetched && last)};
        end else begin : preloaded
            assign ready = 1;
            hd_ram #(LANES, DEPTH, IMAGE) ram (
                .clk(clk), .write(write), .write_address(address), .write_data(write_data),
                .read_address(address), .read_data(read_data));
        end
    endgenerate
endmodule
