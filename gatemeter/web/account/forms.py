"""What the forms for users and passwords share."""

from typing import Any

from django import forms

PASSWORD_HELP = "At least 12 characters, and hard to guess."


def secret(label: str, autocomplete: str, help_text: str = "") -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": autocomplete})
    return forms.CharField(
        label=label, strip=False, max_length=4096, widget=widget, help_text=help_text
    )


class NewPassword(forms.Form):
    new = secret("New password", "new-password", PASSWORD_HELP)
    again = secret("New password again", "new-password")

    def clean_again(self) -> Any:
        if self.cleaned_data["again"] != self.data.get("new"):
            raise forms.ValidationError("The two new passwords differ.")
