`include "hd_bits.vh"

// Adds hypervectors into 8-bit saturating counters, an element every other cycle.
module hd_counters #(
    parameter integer DIM   = 16,  // Bits in a hypervector.
    parameter integer LANES = 8    // Bits in a slice.
) (
    input  wire                     clk,       // The clock.
    input  wire                     clear,     // Forget what was counted.
    output reg                      empty,     // No whole vector has been counted.
    input  wire                     in_valid,  // The input is offered.
    output wire                     in_ready,  // The input is taken, if it is offered.
    input  wire [LANES-1:0]         in_slice,  // The next slice of a hypervector.
    input  wire [`HD_BITS(DIM)-1:0] address,   // The counter to read while none is counting.
    output wire [7:0]               counter    // That counter, signed, a cycle later.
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
    wire       above_least = old != 8'h80, below_most = old != 8'h7F;
    wire [7:0] counted = bits[0] ? old - {7'd0, above_least} : old + {7'd0, below_most};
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
