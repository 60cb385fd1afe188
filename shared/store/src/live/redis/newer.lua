-- Returns whether value a has a higher version than b. A version is the 20 bytes after the format byte, big-endian.
-- Versions are compared in pieces, since Lua's numbers are floats and its strings are ordered by the server's locale.
local function newer(a, b)
  local a1, a2, a3, a4 = struct.unpack('>I5I5I5I5', a, 2)
  local b1, b2, b3, b4 = struct.unpack('>I5I5I5I5', b, 2)
  if a1 ~= b1 then return a1 > b1 end
  if a2 ~= b2 then return a2 > b2 end
  if a3 ~= b3 then return a3 > b3 end
  return a4 > b4
end

