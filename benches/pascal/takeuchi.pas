{ Takeuchi's function: nothing but calls. }
var turn: integer;

function tak(x, y, z: integer): integer;
begin
  if y < x then result := tak(tak(x - 1, y, z), tak(y - 1, z, x), tak(z - 1, x, y))
  else result := z
end;

begin
  for turn := 29 to 30 do write(tak(turn, 20, 10))
end.
