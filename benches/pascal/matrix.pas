{ Products of matrices that lie in a frame, by procedures nested in its routine. }
var turn, check: integer;

procedure products(n: integer);
var i, j: integer;
    a, b, c: array[0..2499] of integer;
    sum: integer;

  procedure inner(row, column: integer);
  var k: integer;
  begin
    sum := 0;
    for k := 0 to n - 1 do sum := sum + a[row * n + k] * b[k * n + column]
  end;

begin
  for i := 0 to n * n - 1 do begin
    a[i] := (i + turn) mod 17;
    b[i] := i mod 13 - 6
  end;
  for i := 0 to n - 1 do
    for j := 0 to n - 1 do begin
      inner(i, j);
      c[i * n + j] := sum
    end;
  for i := 0 to n * n - 1 do check := (check * 31 + c[i]) & 1048575
end;

begin
  for turn := 1 to 2400 do products(50 - turn mod 2);
  write(check)
end.
