"""Emails deliveries through Django's mail settings, each at most once."""

from collections.abc import Collection
from contextlib import suppress

from django.conf import settings
from django.core import mail
from django.core.files.storage import default_storage
from django.core.mail.backends.base import BaseEmailBackend
from django.db.models import F
from django.utils import timezone

from gatemeter.services.subscriptions.models import Delivery, Mail
from marketfiles.common.limits import MB
from marketfiles.common.output import CONTENT_TYPES, Format

NO_MAIL_BACKEND = "django.core.mail.backends.dummy.EmailBackend"
NO_MAIL = "no mail server is set up: set EMAIL_URL"
LARGEST_ATTACHMENT = 10 * MB
MOST_ATTEMPTS = 20


def send_waiting(subscription_ids: Collection[int], warnings: list[str]) -> int:
    unsent = Delivery.objects.filter(
        mail__in=(Mail.WAITING, Mail.FAILED), attempts__lt=MOST_ATTEMPTS
    )
    in_order = unsent.select_related("subscription").order_by("id")
    waiting = [one for one in in_order if one.subscription_id in subscription_ids]
    if waiting and settings.EMAIL_BACKEND == NO_MAIL_BACKEND:
        unsent.update(mail=Mail.NONE, problem=NO_MAIL)
        warnings.append(f"deliveries were kept for download but not emailed, as {NO_MAIL}")
        return 0
    sent = 0
    for delivery in waiting:
        this = unsent.filter(pk=delivery.pk)
        try:
            connection = mail.get_connection()
            connection.open()
        except Exception as error:
            # The rest would each wait as long for the same answer. This is no attempt of theirs.
            this.update(mail=Mail.FAILED, problem=_described(error))
            warnings.append(f"emails wait, as the mail server failed: {_described(error)}")
            break
        try:
            # The claim is stored first, so neither another process nor a crash can send it twice.
            if this.update(mail=Mail.SENDING, attempts=F("attempts") + 1):
                sent += _send(delivery, connection, warnings)
        finally:
            with suppress(Exception):  # Failing to say goodbye does not undo a send.
                connection.close()
    return sent


def _send(delivery: Delivery, connection: BaseEmailBackend, warnings: list[str]) -> bool:
    this = Delivery.objects.filter(pk=delivery.pk)
    try:
        connection.send_messages([_message(delivery)])
    except Exception as error:
        this.update(mail=Mail.FAILED, problem=_described(error))
        warnings.append(f"{delivery} could not be emailed: {_described(error)}")
        return False
    this.update(mail=Mail.SENT, sent_at=timezone.now(), problem="")
    return True


def _message(delivery: Delivery) -> mail.EmailMessage:
    subscription = delivery.subscription
    whom = " as ".join(filter(None, [subscription.participant, subscription.role]))
    title = f"{subscription.report} for {whom}, {delivery.occasion}"
    fits = delivery.size <= LARGEST_ATTACHMENT
    message = mail.EmailMessage(
        subject=f"Gatemeter: {title}",
        body=f"Your report {title} {'is attached' if fits else 'is too large to attach'}.\n\n"
        f"Gatemeter keeps it for download as delivery {delivery.pk}. "
        f"To stop these emails, end subscription {subscription.pk}.\n",
        to=[subscription.email],
        headers={"Auto-Submitted": "auto-generated"},
    )
    if fits:
        content_type = CONTENT_TYPES[Format(subscription.format)].partition(";")[0]
        with default_storage.open(delivery.file) as file:
            message.attach(delivery.filename, file.read(), content_type)
    return message


def _described(error: Exception) -> str:
    return (str(error) or type(error).__name__).replace("\0", "")[:500]
