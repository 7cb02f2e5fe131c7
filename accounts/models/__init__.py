from accounts.models.account import Account, Mode, Role, Share, TraderLimits
from accounts.models.aim import Aim, AimKind, AimState
from accounts.models.audit import AuditEntry
from accounts.models.intent import Intent, Outcome
from accounts.models.records import FillRecord, NoticeRecord, OrderRecord
from accounts.models.user import User

__all__ = [
    "Account",
    "Aim",
    "AimKind",
    "AimState",
    "AuditEntry",
    "FillRecord",
    "Intent",
    "Mode",
    "NoticeRecord",
    "OrderRecord",
    "Outcome",
    "Role",
    "Share",
    "TraderLimits",
    "User",
]
