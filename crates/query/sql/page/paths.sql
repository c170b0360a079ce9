SELECT as_path, bool_or(held) AS held
FROM (
    SELECT *, false AS held FROM prefix_history('$prefix') WHERE action = 'announce'
    UNION ALL BY NAME
    SELECT *, true AS held FROM bmplake_rib($at) WHERE $is_prefix
)
WHERE $conditions
GROUP BY as_path
