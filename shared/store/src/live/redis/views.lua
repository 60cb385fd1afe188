-- Stores each view whose version is higher, to expire. ARGV has a value and its milliseconds for each key.
for i, key in ipairs(KEYS) do
  local value, old = ARGV[2 * i - 1], redis.call('GETRANGE', key, 0, 20)
  if old == '' or newer(value, old) then
    redis.call('SET', key, value, 'PX', ARGV[2 * i])
  end
end
