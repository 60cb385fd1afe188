-- Stores each view that has a higher version than the stored view.
-- ARGV has two arguments for each key: the value, and the milliseconds after which it expires.
for i, key in ipairs(KEYS) do
  local value = ARGV[2 * i - 1]
  local old = redis.call('GETRANGE', key, 0, 20)
  if old == '' or newer(value, old) then
    redis.call('SET', key, value, 'PX', ARGV[2 * i])
  end
end
