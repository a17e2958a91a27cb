`include "hd_bits.vh"

// Adds hypervectors into 8-bit saturating counters, an element every other cycle.
/* verilator lint_off UNUSEDPARAM */  // Some are for modules that an export may leave out.
module hd_counters #(
    parameter integer DIM       = 16,  // Bits in a hypervector.
    parameter integer LANES     = 8,   // Bits in a slice.
    parameter [0:0]   LARGE_RAM = 0    // Whether the counters lie in hd_large_ram.
) (
    input  wire                     clk,       // The clock.
    input  wire                     clear,     // Forget what was counted.
    output reg  [23:0]              windows,   // The whole vectors that have been counted.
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

    wire [7:0] old = windows == 0 ? 8'd0 : counter;
    wire       above_least = old != 8'h80, below_most = old != 8'h7F;
    wire [7:0] counted = bits[0] ? old - {7'd0, above_least} : old + {7'd0, below_most};
    wire [`HD_BITS(DIM)-1:0] place = counting ? element : address;
    generate
        if (LARGE_RAM) begin : single_port
            hd_large_ram #(8, DIM) counters (clk, fetched, place, counted, counter);
        end else begin : block
            hd_ram #(.WIDTH(8), .DEPTH(DIM)) counters (
                .clk(clk), .write(fetched), .write_address(element), .write_data(counted),
                .read_address(place), .read_data(counter));
        end
    endgenerate

    always @(posedge clk) begin
        counting <= !clear && (counting ? !(fetched && last_lane) : in_valid);
        fetched  <= !clear && counting && !fetched;
        if (clear) windows <= 0;
        else if (fetched && last_element) windows <= windows + 1'b1;
        if (!counting) bits <= in_slice;
        else if (fetched) bits <= bits >> 1;
    end
endmodule
