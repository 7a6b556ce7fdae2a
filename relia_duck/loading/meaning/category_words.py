"""The statuses and types of work that the common asset systems use. No other word is acted on without evidence.

Each is a pattern for text without case, spaces or punctuation. A heading need only contain its pattern.
"""

# Headings
STATUS = (
    "status|state?$|lifecycle|disposition|状态|狀態|状況|情况|상태|zustand|statut|[eé]tat|estado|situa[cç]|stato|^stav|durum"
    "|статус|состояние|^stan$|toestand|tilstand|^tila$"
)
TYPE = (
    "typ|class|categor|kind|activity|类型|類型|类别|类$|性质|种类|分类|区分|種別|유형|구분|art$|tipo|clase|soort|rodzaj|druh"
    "|türü?$|тип|вид|kategor"
)
# What a log's row is called, and the words that join it to its status. The status of anything else, such as a permit, is
# not the row's.
_RECORD = (
    "work|order|wo|job|task|notif(ication|ictn)?|defect|fault|failure|incident|event|break|ticket|request|record|row|doc(ument)?"
    "|sys(tem)?|user|current|workflow|code|desc(ription)?|of|the|auftrags?|meldungs?|anwender|de|del|della|du|da|la|l|ot|orden"
    "|ordre|ordem|ordine|заявки|заказа|наряда|工单|工作|作业|任务|缺陷|故障|事件|记录|单据|单|流程|处理|审核|审批|当前|系统|用户"
)
RECORDS_STATUS = f"({_RECORD})*({STATUS.translate(str.maketrans('', '', '^$'))}|situaci[oó]n|situação)({_RECORD})*"
# A heading that names nothing, such as c12 or col_7.
MEANINGLESS = r"([a-z]{0,2}|col(umn)?|field|unnamed)\d*"
# A type whose heading is only a word for type, or says that it is the order's own.
OF_WORK = (
    "^(typ|type|tipo|类型|类别|性质)$|work|order|job|task|notif|record|event|outage|maint|activity|auftrag|meldung|orden"
    "|工单|工作|作业|记录|事件|停电|停运|检修|维护|任务|单据|业务"
)
# A heading about the repair, the finding or the equipment. A real defect may well be repaired in planned work.
NOT_OF_WORK = (
    "repair|remed|action|fix|resolution|solution|found|detect|discover|source|origin|during|permit|cause|material|equip"
    "|asset|device|part|model|消缺|处理|修复|措施|发现|来源|设备|装置|原因|部件"
)

# Words of a log
SURELY_CANCELLED = "cancell?ed(by.*|duplicate)?|void(ed)?|已?作废|已?取消|已?撤销|已?撤消|storniert|annul[ée]e?|an+ul+a[dt][oa]|cancelad[oa]"
CANCELLED = f"{SURELY_CANCELLED}|can|canc|cancel|duplicate|deleted|rejected|withdrawn|已?删除|重复(录入|记录|登记)?"
SAP_DELETED = {"DLFL", "DLT", "LÖVM", "LOVM"}
OPEN_OR_CLOSED = (
    "w?appr|wsch|wmatl|wpcond|inprg|comp|close|histedit|new|open(ed)?|closed|(repair|work)?complete?d?|done|resolved|fixed"
    "|repaired|inprogress|pending|approved|assigned|scheduled|planned|onhold|deferred"
    "|[已未待](归档|消缺|消除|处理|完成|关闭|审核|验收|闭环|安排)|(处理|消缺|审核|执行)中|完成|关闭|归档|新建"
)
SAP_STATUSES = {
    *("OSNO", "NOPR", "NOCO", "ORAS", "NOPT", "NOPO", "ATCO", "OSTS", "CRTD", "REL", "TECO", "CLSD", "CNF", "PCNF"),
    *("PRT", "PRC", "SETC", "NMAT", "MACM", "GMPS", "INST", "AVLB", "ASEQ"),
}
# SAP's M3 is an activity report. Its order types, such as PM02, mean different things from site to site.
PLANNED = (
    "pm|ppm|pdm|cal|m3|(prevent(at)?ive|planned|scheduled|routine|predictive|periodic)(maintenance|work|outage|inspection)?"
    "|calibration|(计划|例行|定期|预防性?|日常)(检修|维护|维修|保养|停电|停运|试验|巡视)|保养|计划"
)
FAILURE = (
    "cm|em|bm|m2|(corrective|emergency|unplanned|unscheduled|forced|breakdown|reactive)(maintenance|work|repair|outage)?"
    "|failure|fault|defect|malfunction(report)?|(故障|事故)(检修|抢修|维修|停电|停运|处理)?|缺陷(处理|消除)?|消缺|抢修|非计划.*"
)
# The heading of a column of yes and no, where yes means that the row is no defect.
NO_DEFECT_FLAG = f"(is|是否)?({SURELY_CANCELLED}|deleted|del(etion)?flag|duplicate|planned|已?删除)(flag|标志|标记)?"

# Words of a ledger
OWN_STATUS = (
    "(设备|运行|资产|使用|当前|在运|台账|生命周期|asset|device|equipment|equip|unit|operating|operational|service|system|user|current"
    "|lifecycle|record|sys)*(状态|情况|status|state|stat)(code|desc|description)?|lifecycle(phase|stage)?|disposition"
)
SURELY_RETIRED = "已?(报废|退役|退运)|decommissioned|retired|scrapped|abandoned"
RETIRED = (
    "[已待]?(报废|处置)(?!中|计划|申请).*|已?(退役|退运|拆除|退出运行)(?!中|计划|申请).*|decomm.*|retired|scrapped|removed"
    "|disposed|inactive|abandoned.*|inak|dlfl|(permanently)?outofservice(permanent(ly)?)?"
)
SAP_RETIRED = {"INAK", *SAP_DELETED}
IN_SERVICE = "active|operating|operational|in(service|use|operation)|running|installed|energi[sz]ed|在运|在用|在役|运行中?|投运|正常|未退役|未退运"
RETIRED_FLAG = "(is|是否)(retired|scrapped|removed|deleted|inactive|已?退役|已?退运|已?报废)|scrapped|deleted|inactive"
IN_SERVICE_FLAG = "(is|是否)?(active|inservice|inuse|在运|在用|在役)(flag)?"

YES, NO = "y|yes|true|t|x|1|是", "n|no|false|f|0|否"
