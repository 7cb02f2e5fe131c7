"""What administrators do to people. Without an actor, a command on the server did it."""

from django.db import transaction

from accounts.models import AuditEntry, Mode, User
from accounts.people import links, tokens
from accounts.people.links import Refused
from accounts.people.models import Authenticator, Intervention, Link, Purpose, Team
from accounts.people.sessions import end_sessions
from accounts.people.throttle import clear_lockouts


def _take_turn(actor: User | None, person: User | None = None) -> Team:
    """Two administrators may be removing each other at this moment."""
    team = Team.lock()
    if actor and not User.objects.filter(pk=actor.pk, is_admin=True, is_active=True).exists():
        raise Refused("You are no longer an administrator.")
    if person:
        person.refresh_from_db()
    return team


def _record(actor: User | None, person: User, action: str, told: str) -> None:
    AuditEntry.objects.record(actor, None, action, person.username)
    if actor != person:
        Intervention.objects.create(user=person, text=f"{told} by {links.name_of(actor)}.")


@transaction.atomic
def invite(actor: User, username: str) -> str:
    _take_turn(actor)
    links.require_free(username)
    AuditEntry.objects.record(actor, None, "invite", username)
    return links.issue(Purpose.INVITATION, username, actor)


@transaction.atomic
def issue_reset(actor: User | None, person: User) -> str:
    _take_turn(actor, person)
    if actor == person:
        raise Refused("Change your own password under Preferences and password.")
    if not person.is_active:
        raise Refused(f"Reactivate {person} first.")
    _record(actor, person, "issue reset link", "A link that sets your password was made")
    return links.issue(Purpose.RESET, person.username, actor)


@transaction.atomic
def revoke(actor: User, link_id: int) -> None:
    _take_turn(actor)
    link = Link.objects.filter(pk=link_id).first()
    if link is None:
        raise Refused("That link has already been used or revoked. Reload the page.")
    link.delete()
    detail = f"{link.get_purpose_display()} for {link.username}"
    AuditEntry.objects.record(actor, None, "revoke link", detail)


@transaction.atomic
def set_admin(actor: User | None, person: User, is_admin: bool) -> None:
    _take_turn(actor, person)
    if person.is_admin == is_admin:
        return
    if is_admin:
        _record(actor, person, "make administrator", "You were made an administrator")
    elif User.objects.filter(is_admin=True, is_active=True).exclude(pk=person.pk).exists():
        Link.objects.filter(issuer=person).delete()
        _record(actor, person, "unmake administrator", "You were removed as an administrator")
    else:
        raise Refused(f"{person} is the last administrator. Make another first.")
    User.objects.filter(pk=person.pk).update(is_admin=is_admin)


@transaction.atomic
def set_active(actor: User | None, person: User, is_active: bool) -> None:
    _take_turn(actor, person)
    if actor == person:
        raise Refused("Only another administrator can do that to you.")
    if person.is_active == is_active:
        return
    User.objects.filter(pk=person.pk).update(is_active=is_active)
    end_sessions(person)
    if is_active:
        _record(actor, person, "reactivate", "Your login was reactivated")
    else:
        _record(actor, person, "deactivate", "Your login was deactivated")
        Link.objects.filter(issuer=person).delete()
        links.revoke_for(person.username)
        tokens.revoke_all(actor, person, "the login was deactivated.")
        _wind_down_accounts(actor, person)


def _wind_down_accounts(actor: User | None, owner: User) -> None:
    """Positions may still be open, so those who share an account can go on watching and closing.
    Nobody is left to answer for new risk, or for keys that serve no one."""
    why = f"its owner, {owner}, was deactivated."
    for account in owner.accounts.all():
        row = owner.accounts.filter(pk=account.pk)
        if account.team_role or account.shares.exists():
            if row.filter(mode=Mode.ACTIVE).update(mode=Mode.REDUCE_ONLY):
                AuditEntry.objects.record(actor, account, "set mode", f"Reduce-only: {why}")
        elif row.filter(is_paused=False).update(is_paused=True):
            AuditEntry.objects.record(actor, account, "pause account", f"Paused: {why}")


@transaction.atomic
def reset_second_factor(actor: User | None, person: User) -> None:
    _take_turn(actor, person)
    if actor == person:
        raise Refused("Remove your own second factor under Preferences and password.")
    if Authenticator.objects.filter(user=person).delete()[0]:
        end_sessions(person)
        clear_lockouts(person)
        tokens.revoke_all(actor, person, "the second factor was reset.")
        _record(actor, person, "reset second factor", "Your second factor was removed")


@transaction.atomic
def require_second_factor(actor: User, is_required: bool) -> None:
    team = _take_turn(actor)
    if team.requires_second_factor != is_required:
        team.requires_second_factor = is_required
        team.save()
        detail = "Required of everyone." if is_required else "Optional."
        AuditEntry.objects.record(actor, None, "set second factor rule", detail)
