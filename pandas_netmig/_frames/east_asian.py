"""Chinese, Japanese and Korean labels, put into the English words that the rest reads."""

import re
import unicodedata

_MEANINGS = {
    "male": "男 男性 男子 남 남자 남성",
    "female": "女 女性 女子 여 여자 여성",
    "total": "合计 合計 总计 總計 総計 総数 总数 總數 小计 小計 计 計 男女計 男女计 "
    "全国 全國 全年齢 总 總 総 계 합계 총계 소계 전체 전국 총",
    "unknown": "不详 不詳 未详 不明 미상",
    "sex": "性别 性別 男女 男女別 성별",
    "age": "年龄 年齢 年齡 年龄组 年龄段 年龄别 年齢階級 年齢区分 年齢別 年齡別 年齡組 各歳 "
    "연령 연령별 연령대 나이",
    "region": "地区 地區 地域 区域 區域 區域別 省份 縣市 都道府県 都道府県名 市区町村 "
    "市区町村名 地域名 행정구역 행정구역별 시도 시도별 시군구 시군구별 지역 지역별",
    "time": "年份 年度 年別 年次 時間軸 时间 調査年 시점 연도 년도",
    "population": "人口 人口数 人口數 人数 人數 人 인구 인구수 명",
    "births": "出生 出生数 出生數 출생 출생아수",
    "deaths": "死亡 死亡数 死亡數 사망 사망자수",
    "percent": "比例 比重 割合 構成比 百分比 비율 구성비 性别比 性別比 性比 성비 率",
    "mean": "平均 中位数 평균 중위",
    "years": "岁 歲 歳 才 周岁 足歲 세",
    "months": "个月 個月 ヶ月 か月 개월",
    "and over": "以上 及以上 이상",
    "under": "未満 未满 未滿 不满 不滿 미만",
    "or less": "以下 及以下 이하",
    "to": "至 到",
    "": "年 년 满 滿 만 再掲",
}
_ENGLISH = {
    unicodedata.normalize("NFKC", word): meaning
    for meaning, listed in _MEANINGS.items()
    for word in listed.split()
}
_KNOWN = re.compile("|".join(sorted(_ENGLISH, key=len, reverse=True)))
_RUN = re.compile("[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]+")
_DATE = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일])?")
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "民國": 1911}
"""The year before each era's first."""
_ERA = re.compile(rf"({'|'.join(_ERAS)}) ?(\d+|元)")


def in_english(text: str) -> str:
    """Translate the runs that are made of known words alone, so that names such as 男鹿 stay."""
    if not _RUN.search(text):
        return text
    text = unicodedata.normalize("NFKC", text)
    text = _ERA.sub(lambda era: str(_ERAS[era[1]] + int(era[2].replace("元", "1"))), text)
    text = _DATE.sub(lambda date: f" {date[1]}-{date[2]:0>2}-{date[3] or 1:0>2} ", text)
    # "Under" follows its number in these languages.
    return re.sub(r"(\d+)([ a-z]*) under ", r"under \1\2 ", _RUN.sub(_translated, text))


def _translated(run: re.Match[str]) -> str:
    if _KNOWN.sub("", run[0]):
        return run[0]
    return f" {' '.join(_ENGLISH[word] for word in _KNOWN.findall(run[0]))} "


def known_words(text: str) -> int:
    """How many runs of a text are made of known words, which tells a right code page."""
    return len({run for run in _RUN.findall(text) if not _KNOWN.sub("", run)})
