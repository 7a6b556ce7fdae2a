CREATE TABLE symptom_prior (
    cause VARCHAR NOT NULL,
    symptom VARCHAR,
    count DOUBLE NOT NULL CHECK (count >= 0 AND isfinite(count))
);

-- 1,450 relay defects, as counted by Wang, Guo, Zhu, Yang, Zhan and Zhang, doi:10.19781/j.issn.1673-9140.2021.04.011.
INSERT INTO symptom_prior VALUES
    ('电源板坏', NULL, 605),
    ('CPU或管理板坏', NULL, 595),
    ('采样、开入开出板坏', NULL, 109),
    ('配置错误', NULL, 141),
    ('电源板坏', '采样出错', 75),
    ('CPU或管理板坏', '采样出错', 123),
    ('采样、开入开出板坏', '采样出错', 89),
    ('配置错误', '采样出错', 35),
    ('电源板坏', '运行灯灭', 270),
    ('CPU或管理板坏', '运行灯灭', 227),
    ('采样、开入开出板坏', '运行灯灭', 10),
    ('配置错误', '运行灯灭', 24),
    ('电源板坏', '设备闭锁', 98),
    ('CPU或管理板坏', '设备闭锁', 206),
    ('采样、开入开出板坏', '设备闭锁', 18),
    ('配置错误', '设备闭锁', 41),
    ('电源板坏', '设备失电', 146),
    ('CPU或管理板坏', '设备失电', 11),
    ('采样、开入开出板坏', '设备失电', 2),
    ('配置错误', '设备失电', 1),
    ('电源板坏', '设备内部通讯中断', 69),
    ('CPU或管理板坏', '设备内部通讯中断', 162),
    ('采样、开入开出板坏', '设备内部通讯中断', 6),
    ('配置错误', '设备内部通讯中断', 71),
    ('电源板坏', 'RAM出错', 6),
    ('CPU或管理板坏', 'RAM出错', 26),
    ('采样、开入开出板坏', 'RAM出错', 0),
    ('配置错误', 'RAM出错', 3),
    ('电源板坏', '电源指示灯灭', 136),
    ('CPU或管理板坏', '电源指示灯灭', 2),
    ('采样、开入开出板坏', '电源指示灯灭', 4),
    ('配置错误', '电源指示灯灭', 0);

COMMENT ON TABLE symptom_prior IS 'How many defects of each cause showed each symptom. A NULL symptom gives the cause''s total. Your defects with a cause add to these.';
