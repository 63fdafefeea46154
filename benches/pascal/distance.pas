{ The edit distance of two texts, one row of the table at a time. }
var left, right: array[1..3000] of byte;
    seed, total, turn: integer;

function least(a, b: integer): integer;
begin
  if a < b then result := a else result := b
end;

procedure invent(var text: array[1..3000] of byte);
var i: integer;
begin
  for i := 1 to 3000 do begin
    seed := (seed * 1103 + 12345) & 1048575;
    text[i] := seed div 256 mod 4
  end
end;

procedure measure(n: integer; var distance: integer);
var i, j, diagonal, above, cost: integer;
    row: array[0..3000] of integer;
begin
  for j := 0 to n do row[j] := j;
  for i := 1 to n do begin
    diagonal := row[0];
    row[0] := i;
    for j := 1 to n do begin
      above := row[j];
      cost := diagonal + (left[i] <> right[j]);
      row[j] := least(least(above, row[j - 1]) + 1, cost);
      diagonal := above
    end
  end;
  distance := distance + row[n]
end;

begin
  for turn := 1 to 12 do begin
    invent(left);
    invent(right);
    measure(3000 - turn, total)
  end;
  write(total)
end.
