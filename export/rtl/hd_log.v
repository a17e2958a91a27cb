// 64 times the base-2 logarithm: the position of the leading one, and a table for the next six bits.
module hd_log #(
    parameter integer    WIDTH = 17,  // Bits in the value, at most 32.
    parameter [8*64-1:0] TABLE = 0    // The logarithm's fractions.
) (
    input  wire [WIDTH-1:0] value,     // At least 1.
    output wire [11:0]      logarithm  // In the same cycle.
);
    reg [4:0] exponent;
    reg [5:0] mantissa;
    wire [WIDTH+5:0] extended = {value, 6'd0};

    integer position;
    always @* begin
        {exponent, mantissa} = 0;
        for (position = 0; position < WIDTH; position = position + 1)
            if (extended[position+6]) {exponent, mantissa} = {position[4:0], extended[position+:6]};
    end

    assign logarithm = {1'b0, exponent, 6'd0} + {4'd0, TABLE[8*mantissa+:8]};
endmodule
