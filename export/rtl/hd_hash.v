// One step of the hash behind every random bit. The result comes two cycles later.
module hd_hash (
    input  wire        clk,    // The clock.
    input  wire [31:0] key,    // The hash so far.
    input  wire [31:0] value,  // The next step of the path.
    output wire [31:0] result  // The hash of both.
);
    reg  [31:0] once, twice;
    wire [31:0] mixed = (key ^ value) + 32'h9E3779B9;
    assign result = twice ^ (twice >> 16);

    always @(posedge clk) begin
        once  <= (mixed ^ (mixed >> 16)) * 32'h7FEB352D;
        twice <= (once ^ (once >> 15)) * 32'h846CA68B;
    end
endmodule
