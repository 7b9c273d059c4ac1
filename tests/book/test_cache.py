from echolib.book import cache


def test_a_result_is_reused_until_the_code_changes(tmp_path, monkeypatch):
    calls = []

    @cache.shared
    def double(x):
        calls.append(x)
        return 2 * x

    monkeypatch.setattr(cache, "_STORE", tmp_path)
    assert [double(1), double(1), double(2)] == [2, 2, 4]
    monkeypatch.setattr(cache, "_FINGERPRINT", "other")
    assert double(1) == 2
    assert calls == [1, 2, 1]


def test_any_change_to_code_or_data_changes_the_fingerprint(tmp_path):
    (tmp_path / "deep").mkdir()
    seen = [cache.fingerprint(tmp_path)]
    for name, text in [("deep/a.py", "x = 1"), ("deep/a.py", "x = 2"), ("b.toml", "y = 1")]:
        (tmp_path / name).write_text(text)
        seen.append(cache.fingerprint(tmp_path))
    assert len(set(seen)) == 4
    assert cache.fingerprint(tmp_path) == seen[-1]


def test_every_spelling_of_a_call_shares_one_result(tmp_path, monkeypatch):
    calls = []

    @cache.shared
    def power(x, n=2):
        calls.append((x, n))
        return x**n

    monkeypatch.setattr(cache, "_STORE", tmp_path)
    assert [power(3), power(3, 2), power(n=2, x=3), power(3, 3)] == [9, 9, 9, 27]
    assert calls == [(3, 2), (3, 3)]
