{ The sieve of Eratosthenes, with every variable global. }
var i, j: integer;
    composite: array[1..50000] of byte;
    count, turn: integer;
begin
  count := 0;
  for turn := 1 to 1500 do begin
    for i := 1 to 50000 do composite[i] := 0;
    for i := 2 to 50000 do
      if composite[i] = 0 then begin
        count := count + 1;
        j := i + i;
        while j <= 50000 do begin
          composite[j] := 1;
          j := j + i
        end
      end
  end;
  write(count)
end.
