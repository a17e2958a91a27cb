`include "hd_bits.vh"

// Adds hypervectors into 8-bit saturating counters, an element every other cycle.
module hd_counters #(
    parameter integer DIM   = 16,
    parameter integer LANES = 8
) (
    input  wire                     clk,
    input  wire                     clear,
    output reg                      empty,
    input  wire                     in_valid,
    output wire                     in_ready,
    input  wire [LANES-1:0]         in_slice,
    input  wire [`HD_BITS(DIM)-1:0] address,   // Of the counter to read while none is counting.
    output wire [7:0]               counter
);
    reg             counting, fetched;
    reg [LANES-1:0] bits;
    assign in_ready = !counting;

    wire [`HD_BITS(LANES)-1:0] unused_lane;
    wire [`HD_BITS(DIM)-1:0]   element;
    wire                       last_lane, last_element;
    hd_counter #(LANES) lanes (clk, clear, fetched, unused_lane, last_lane);
    hd_counter #(DIM) elements (clk, clear, fetched, element, last_element);

    wire [7:0] old = empty ? 8'd0 : counter;
    wire [7:0] counted = bits[0] ? old - {7'd0, old != 8'h80} : old + {7'd0, old != 8'h7F};
    hd_ram #(.WIDTH(8), .DEPTH(DIM)) counters (
        .clk(clk), .write(fetched), .write_address(element), .write_data(counted),
        .read_address(counting ? element : address), .read_data(counter));

    always @(posedge clk) begin
        counting <= !clear && (counting ? !(fetched && last_lane) : in_valid);
        fetched  <= !clear && counting && !fetched;
        empty    <= clear || (empty && !(fetched && last_element));
        if (!counting) bits <= in_slice;
        else if (fetched) bits <= bits >> 1;
    end
endmodule
