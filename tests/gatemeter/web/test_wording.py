from gatemeter.web.wording import in_words


def test_a_message_gets_the_markets_words_and_keeps_what_the_user_typed():
    told = (
        "code 5050 may not change embedded_network_child, frmp, dlf. MSATS's end_date: 'lr_x' is it"
    )
    assert in_words(told) == (
        "code 5050 may not change child embedded network code, FRMP, DLF code. "
        "MSATS's end date: 'lr_x' is it"
    )
    assert in_words("Import my_file.csv with `new-nmis`") == "Import my_file.csv with `new-nmis`"
