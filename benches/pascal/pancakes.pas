{ The most flips that any stack of pancakes takes, over all permutations. }
function worst(n: integer): integer;
var stack: array[1..12] of integer;
    most, i: integer;

  function flips: integer;
  var copy: array[1..12] of integer;
      i, j, top: integer;
  begin
    for i := 1 to n do copy[i] := stack[i];
    result := 0;
    while copy[1] <> 1 do begin
      i := 1;
      j := copy[1];
      while i < j do begin
        top := copy[i]; copy[i] := copy[j]; copy[j] := top;
        i := i + 1;
        j := j - 1
      end;
      result := result + 1
    end
  end;

  procedure exchange(var a, b: integer);
  var old: integer;
  begin
    old := a; a := b; b := old
  end;

  procedure permute(first: integer);
  var i, count: integer;
  begin
    if first = n then begin
      count := flips;
      if count > most then most := count
    end else
      for i := first to n do begin
        exchange(stack[first], stack[i]);
        permute(first + 1);
        exchange(stack[first], stack[i])
      end
  end;

begin
  for i := 1 to n do stack[i] := i;
  most := 0;
  permute(1);
  result := most
end;

begin
  write(worst(10))
end.
